import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: { reporters: ['dot'], include: ['test/**/*.test.ts'], testTimeout: 120_000, hookTimeout: 120_000 },
});
