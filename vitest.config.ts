import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const FULL = 'test/**/*.full.test.ts';

export default defineConfig({
  test: {
    reporters: ['default'],
    // Vitest would leave one core unused, which is half of a small machine.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    // Files that run in one process share its modules. Loading them again for each file is slow.
    isolate: false,
    globalSetup: 'test/support/temporary-folder.ts',
    setupFiles: 'test/support/each-test.ts',
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Node loads the built code itself. Through Vite it would load and run more slowly than it does for users.
    server: { deps: { external: [/\/(dist|build)\//] } },
    projects: [
      {
        extends: true,
        test: {
          name: 'quick',
          include: ['test/**/*.test.ts'],
          exclude: [FULL],
          provide: { timesRoughly: true },
        },
      },
      { extends: true, test: { name: 'full', include: [FULL], provide: { timesRoughly: false } } },
    ],
  },
});
