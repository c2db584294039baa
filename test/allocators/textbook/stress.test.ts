import { beforeEach, expect, test } from 'vitest';
import { planWorkload } from '../../../dist/engine/workload/plan.js';
import { loadTraces } from '../../../dist/trace/load.js';
import { specOf } from '../../support/allocators.js';
import { file, MIXED, stress, stressJson } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';

beforeEach(reuseWorkers);

test('a textbook allocator passes on several threads, behind one lock', async () => {
  const { code, report } = await stressJson(['--allocator', 'segregated:realloc=copy', MIXED]);
  expect([code, report.failures, report.warnings]).toEqual([0, [], []]);
  expect(report.locks).toMatchObject([{ name: 'global', acquisitions: report.passes.bare.ops }]);
});

const HUGE = file('huge.rep', 'a 0 200000000\nf 0');
const CREEPING = file(
  'creeping.rep',
  Array.from({ length: 400 }, (_, id) => `a 0 ${1000 + 16 * id}\na 1 ${1000 + 16 * id}\nf 0\nf 1`).join('\n'),
);

test.each([
  [['bump', '--duration', '1s', MIXED], 'use --rounds'],
  [['bump', '--rounds', '1000000', MIXED], 'never reuses memory'],
  [['buddy', HUGE], 'largest block of buddy is 128 MiB'],
  [['implicit:coalesce=forward', '--heap-size', '128KiB', CREEPING], 'used up a heap of 128 KiB'],
  [['segregated', '--layout', '9,3', MIXED], 'bad layout'],
])('%j is bad input, not a failure', async (args, message) => {
  const { code, stderr } = await stress(['--threads', '1', '--allocator', ...args]);
  expect(stderr).toContain(message);
  expect(code).toBe(2);
});

async function plan(name, files, threads, rounds = 1) {
  const notes = [];
  const note = (what) => notes.push(what);
  const options = { threads, rounds, allocator: specOf(name), onSkip: note, onWarning: note };
  return { ...planWorkload(await loadTraces(files, note), options), notes };
}

test('bump gets a heap for all its rounds, and skips only the traces that do not fit', async () => {
  const { heapBytes, notes } = await plan('bump', [HUGE, MIXED, HUGE], 4, 3);
  expect(heapBytes).toBe(2 ** 32);
  expect(notes).toMatchObject([{ name: 'huge.rep', reason: expect.stringContaining('is taken') }]);
});

test('implicit keeps one trace open when the heap would hold too many blocks, and says so', async () => {
  expect(await plan('implicit', [MIXED, MIXED], 256)).toMatchObject({
    openBytes: 0,
    notes: [expect.any(String)],
  });
  expect((await plan('implicit', [MIXED, MIXED], 2)).notes).toEqual([]);
});
