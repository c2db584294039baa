import { expect, test } from 'vitest';
import { MIXED, SOUND, stressJson } from '../../support/cli.js';

test('a sound allocator passes on many more threads than cores', async () => {
  const { report } = await stressJson([MIXED, '--allocator', SOUND, '--threads', '24']);
  expect(report).toMatchObject({ ok: true, ops: 24 * 800, warnings: [] });
});
