import { beforeAll, describe, expect, test } from 'vitest';
import { file, stressJson } from '../../support/cli.js';
import { buildLibrary, noCc } from '../../support/native.js';

describe.skipIf(noCc)('a native library', () => {
  let library = '';
  beforeAll(() => {
    library = buildLibrary('leaky.c', 'libleaky.so');
  });

  async function run(plant, amount, scenario, ...args) {
    const allocator = `${library}:PLANT=${plant},AMOUNT=${amount}`;
    const { report, stderr } = await stressJson(['--allocator', allocator, '--scenario', scenario, ...args]);
    return { failures: report.failures, warnings: stderr.match(/^warning: .*/gm) ?? [] };
  }

  test('with nothing planted passes every scenario without a warning', async () => {
    expect(await run('nothing', 0, 'all')).toEqual({ failures: [], warnings: [] });
  });

  test.for([
    ['every-nth', 10, 'replay', 'malloc and free lose memory'],
    ['every-nth', 1000, 'replay', 'malloc and free lose memory'],
    ['size-class', 32, 'replay', 'malloc and free lose memory'],
    ['realloc', 0, 'replay', 'realloc loses memory'],
    ['other-thread', 0, 'replay', 'two threads free blocks of each other'],
    ['other-thread', 0, 'producer-consumer', 'do not get back the memory that other threads free'],
    ['thread-cache', 8, 'churn', 'lost when a thread detaches'],
  ])('that leaks by %s %d fails %s', async ([plant, amount, scenario, cause]) => {
    const { failures } = await run(plant, amount, scenario);
    expect(failures).toMatchObject([{ kind: 'leak', message: expect.stringContaining(cause) }]);
  });

  test.for([
    ['calloc', 'calloc('],
    ['aligned', 'alignedAlloc('],
  ])('that leaks only small %s blocks fails with the call', async ([plant, call]) => {
    const { failures } = await run(plant, 4096, 'calls');
    expect(failures).toMatchObject([{ kind: 'leak' }]);
    expect(failures[0].calls.join('\n')).toContain(call);
  });

  test.for([
    ['quarantine', 16, 'replay', 'as a quarantine does'],
    ['quarantine', 256, 'all', 'as a quarantine does'],
    ['bump', 65536, 'all', 'normal for a bump allocator'],
    ['bump', 200, 'replay', 'normal for a bump allocator'],
    ['abort-on-huge', 0, 'limits', 'ends the process on a huge request.*too large'],
    ['abort-on-alignment', 0, 'calls', 'ends the process on a large alignment.*cannot align that far'],
  ])('with the policy %s %d passes %s with a warning', async ([plant, amount, scenario, warning]) => {
    const { failures, warnings } = await run(plant, amount, scenario);
    expect(failures).toEqual([]);
    expect(warnings).toContainEqual(expect.stringMatching(warning));
  });

  test.for([
    ['quarantine', 64, 'as a quarantine does'],
    ['bump', 65536, 'normal for a bump allocator'],
  ])('with the policy %s %d does not leak when all blocks are small', async ([plant, amount, warning]) => {
    const small = file('small.rep', 'a 0 24\nf 0\n');
    expect(await run(plant, amount, 'replay', small)).toEqual({
      failures: [],
      warnings: [expect.stringContaining(warning)],
    });
  });

  test('that aborts on a large alignment only after other calls fails', async () => {
    const { failures } = await run('abort-later', 0, 'calls');
    expect(failures).toMatchObject([{ kind: 'crash', signal: 'SIGABRT' }]);
  });
});
