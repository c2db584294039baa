import { beforeEach, expect, test } from 'vitest';
import { file, MIXED, SOUND, stress } from '../support/cli.js';
import { reuseWorkers } from '../support/host.js';
import { fixture } from '../support/paths.js';
import { pipelineTrace, threadedTrace } from '../support/threaded-traces.js';

const FAULTS = fixture('allocators/threaded-faults.mjs');
const RECORDED = file('recorded.rep', threadedTrace(1, { ending: 5 }));

async function json(args, env?) {
  const run = await stress([...args, '--json', '-'], env);
  if (run.stdout === '') throw new Error(`exit ${run.code}: ${run.stderr}`);
  return { ...run, report: JSON.parse(run.stdout) };
}

beforeEach(reuseWorkers);

test('each thread that is alive at once gets a worker, and the frees cross as recorded', async () => {
  const [info] = (await json(['trace', 'info', RECORDED])).report.traces;
  expect(info).toMatchObject({ ops: 2000, peakThreads: 3 });
  const { code, report, stderr } = await json([RECORDED, '--rounds', '2', '--cross-free', '1']);
  expect(code).toBe(0);
  expect(report).toMatchObject({
    config: { threads: 3 },
    ops: 4000,
    passes: { checked: { crossFrees: 2 * info.crossFrees } },
  });
  expect(stderr).toMatch(/--cross-free has no effect.*3 threads, 1 trace, 2 rounds, frees as recorded/s);
});

test.each([
  [['--threads', '2'], 2000],
  [['--threads', '3', MIXED, file('pipeline.rep', pipelineTrace(50, 64))], 2000 + 3 * 800 + 100],
])('runs on fewer workers, and beside other traces: %#', async (args, ops) => {
  expect((await json([RECORDED, ...args])).report).toMatchObject({ ok: true, ops });
});

test('with twice the workers, two copies run side by side', async () => {
  const { report, stderr } = await json(['--threads', '5', file('pipeline.rep', pipelineTrace(50, 64))]);
  expect(report).toMatchObject({ ok: true, ops: 200 });
  expect(stderr).toContain('5 threads (2 copies of the 2 recorded; 1 idle)');
});

test('under --duration, all workers stop after the same round', async () => {
  const { report } = await json([RECORDED, '--duration', '60ms']);
  expect([report.ok, report.ops % 2000]).toEqual([true, 0]);
});

test('a producer does not fill the heap', async () => {
  const { report } = await json([file('large.rep', pipelineTrace(300, 65536)), '--heap-size', '8MiB']);
  expect(report.ok).toBe(true);
  expect(report.peakLiveBytes).toBeLessThanOrEqual(2 * 65536 + 2 * 2 ** 20);
});

test.each([
  ['cross-free', 'a 0 8\nf 0\nt 5\na 1 8\nf 1\na 2 8\nt 0\nf 2', { kind: 'exception', thread: 0, line: 8 }],
  ['calloc', 'a 0 40\nf 0\nc 1 40\nt 1\nf 1', { kind: 'not-zeroed', line: 3 }],
  ['aligned', 'a 0 8\nt 1\nm 1 256 8', { kind: 'misaligned', thread: 1, line: 3 }],
  [
    'detach',
    'a 0 8\na 1 8\nt 1\nf 0\ne\nt 2\nf 1\nf -1\nf -1',
    { kind: 'exception', thread: 1, message: expect.stringMatching(/^detach/) },
  ],
])('a fault in %s is found', async (variant, text, failure) => {
  const { code, report } = await json(['--allocator', FAULTS, file(`${variant}.rep`, text)], {
    VARIANT: variant,
  });
  expect([code, report.failures[0]]).toMatchObject([1, failure]);
});

test('an allocator without calloc gets malloc, and a note says so', async () => {
  const { report } = await json(['--allocator', SOUND, RECORDED]);
  expect(report.ok).toBe(true);
  expect(report.notes).toContain(
    'The allocator has no calloc and no aligned allocation, so it got malloc for those calls.',
  );
});

test('score replays it in the order of the file', async () => {
  const unthreaded = file('unthreaded.rep', threadedTrace(1, { ending: 5 }).replace(/^[te].*\n/gm, ''));
  const { traces } = (await json(['score', '--allocator', 'explicit', RECORDED, unthreaded])).report;
  expect(traces[0]).toMatchObject({ valid: true, ops: 2000, heapBytes: traces[1].heapBytes });
});
