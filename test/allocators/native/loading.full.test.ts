import { describe, expect, test } from 'vitest';
import { MIXED, stressJson } from '../../support/cli.js';
import { buildLibrary, noCc, plantedLibrary } from '../../support/native.js';

describe.skipIf(noCc)('a native library', () => {
  test('has its init functions called, if they have the prefix of its malloc', async () => {
    const library = buildLibrary('hooked.c', 'libhooked.so');
    const args = ['--allocator', library, '--symbol', 'malloc=my_malloc', '--scenario', 'churn', MIXED];
    expect((await stressJson(args)).report.failures).toEqual([]);
  });

  test('fails if it crashes before it has read a large job', async () => {
    const { report } = await stressJson([
      '--allocator',
      `${plantedLibrary('libearly.so')}:FAULT=crash-at-load`,
    ]);
    expect(report.failures).toMatchObject([{ kind: 'crash', signal: 'SIGABRT' }]);
  });
});
