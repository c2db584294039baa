import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeEach, describe, expect, test } from 'vitest';
import { InputError, runScore } from '../../../dist/index.js';
import { file, folder, MIXED, stress } from '../../support/cli.js';
import { host, reuseWorkers, useAllocatorClock } from '../../support/host.js';
import { fixture } from '../../support/paths.js';

const SCORED = fixture('allocators/scored.mjs');
const PLAIN = file('plain.rep', 'a 0 1000\na 1 1000\n');
const FAULTY_TEXT = '# a comment\na 10 8\na 11 8\na 12 8\na 13 1000\na 77 666\nf 13\na 14 8\na 15 8\n';
const FAULTY = file('faulty.rep', FAULTY_TEXT);
const weighted = (weight) => file(`w${weight}.rep`, `${weight}\n1\n2\n0\na 0 ${800 * (weight + 1)}\nf 0\n`);

/** Both are above those of the first timed runs, so that score still tries each of its methods. */
const SMALL_LIMITS = ['--heap-size', '16MiB', '--timeout', '5s'];

async function score(args, VARIANT = 'sound') {
  const run = await stress(['score', '--json', '-', ...args], { VARIANT, MARKER: join(folder, 'stalled') });
  if (run.stdout === '') throw new Error(`exit ${run.code}: ${run.stderr}`);
  return { ...run, report: JSON.parse(run.stdout) };
}

const scoreVariant = (variant, ...args) => score(['--allocator', SCORED, ...args], variant);

beforeEach(useAllocatorClock);

test('score gives each heap a new thread when the allocator allows one heap for each thread', async () => {
  const { report } = await scoreVariant('oneHeapAThread', PLAIN, PLAIN, ...SMALL_LIMITS);
  expect(report).toMatchObject({ ok: true, traces: [{ cold: true }, { cold: true }] });
  expect(report.kops).toBeGreaterThan(0);
});

describe('score', () => {
  beforeEach(reuseWorkers);

  test('measures each trace on a fresh, zeroed heap, before its leftovers are freed', async () => {
    const { code, report } = await scoreVariant('growsOnFree', '-f', PLAIN, '-f', PLAIN);
    const row = { name: 'plain.rep', valid: true, ops: 2, weight: 1, peakLiveBytes: 2000, heapBytes: 2064 };
    expect(report).toMatchObject({
      formatVersion: 1,
      ok: true,
      utilization: 2000 / 2064,
      traces: [row, row],
    });
    expect(report.traces[0]).toMatchObject({ cold: false, runs: expect.toSatisfy((runs) => runs > 1) });
    expect(report.score).toBeCloseTo(60 * report.utilization + 40 * Math.min(1, report.kops / 600));
    expect(code).toBe(0);
  });

  test('does not believe a heapBytes() below the span of the blocks', async () => {
    const { report } = await scoreVariant('modest', PLAIN);
    expect(report.traces[0].heapBytes).toBe(2064);
    expect(report.warnings).toEqual([expect.stringContaining('heapBytes() says 1,000')]);
  });

  test('counts the time of malloc(), but not that of create()', async () => {
    // The slow call of each variant moves the clock ahead by an hour.
    expect((await scoreVariant('slowCreate', PLAIN)).report.seconds).toBeLessThan(3599);
    expect((await scoreVariant('slowMalloc', PLAIN)).report.seconds).toBeGreaterThan(3599);
  });

  test.each([
    ['moduleTop', true],
    ['hangsOnSecondHeap', true],
    ['random', false],
    ['stallsOnce', false],
  ])('passes the sound allocator %s; timed with a cold JIT: %s', async (variant, cold) => {
    const { report } = await scoreVariant(variant, PLAIN, PLAIN, ...SMALL_LIMITS);
    expect(report).toMatchObject({ ok: true, traces: [{ cold }, { cold }] });
    expect(report.kops).toBeGreaterThan(0);
  });

  test.each([
    ['throws', 'exception', 6, 'a 77 666'],
    ['spins', 'hang', 6, 'a 77 666'],
    ['exits', 'thread-exit', 6, 'a 77 666'],
    ['scribbles', 'corruption', 7, 'f 13'],
    ['breaks', 'heap-check', 9, 'a 15 8'],
  ])('an allocator that %s fails that trace alone', async (variant, kind, line, text) => {
    const { code, report, stderr } = await scoreVariant(variant, FAULTY, PLAIN, '--timeout', '1s');
    expect(report).toMatchObject({
      ok: false,
      score: 0,
      utilization: 2000 / 2064 / 2,
      traces: [{ valid: false, utilization: 0 }, { valid: true }],
      failures: [{ kind, trace: 'faulty.rep', line, text }],
    });
    expect(stderr).toMatch(/faulty\.rep +no .*Terminated with 1 invalid trace/s);
    expect(code).toBe(1);
  });

  test.each([
    ['breaks', '1', FAULTY],
    ['breaks', '4', FAULTY],
    ['breaks', '1000', file('faulty.rep.gz', gzipSync(FAULTY_TEXT))],
    ['breaksThenThrows', '4', FAULTY],
  ])('%s with --check-every %s names the exact operation', async (variant, every, trace) => {
    const { report, stderr } = await scoreVariant(variant, trace, '--check-every', every);
    expect(report.failures).toMatchObject([{ kind: 'heap-check', line: 6, op: 5, text: 'a 77 666' }]);
    expect(stderr).toContain(':6, operation 5: a 77 666');
  });

  test('marks the weights as mdriver does, and skips what cannot fit', async () => {
    const huge = file('huge.rep', 'a 0 36000000000');
    const { report, stderr } = await score([...[0, 1, 2, 3].map(weighted), huge, '-V']);
    expect(report).toMatchObject({ ok: true, timedOps: 4, skipped: [{ name: 'huge.rep' }] });
    expect(stderr).toMatch(/^ {2}w0.rep.*\n\* w1.rep.*\nu w2.rep .*% +2 +-- +--.*\np w3.rep +yes +-- /m);
    expect(stderr).toMatch(/Testing shared on w0.rep.*peak live.*control area/s);
  });

  test('compares allocators, and fails if any of them does', async () => {
    const allocators = ['shared', 'implicit:fit=best', SCORED].flatMap((name) => ['--allocator', name]);
    const { code, report, stderr } = await score([FAULTY, ...allocators], 'throws');
    expect([code, report.ok, ...report.allocators.map(({ ok }) => ok)]).toEqual([
      1,
      false,
      true,
      true,
      false,
    ]);
    expect(report).toMatchObject({ traces: report.allocators[0].traces, score: report.allocators[0].score });
    expect(stderr).toMatch(/shared +implicit +scored.mjs\n +fit=best\n.*\n\* faulty.rep .*%.*%.* invalid/);
  });

  test('runScore repeats its utilization, and rejects bad input', async () => {
    const { traces, controlBytes } = await runScore({ traces: [MIXED, MIXED], align: 16, host });
    expect(traces[0].heapBytes).toBeGreaterThan(traces[0].peakLiveBytes);
    expect(traces[1].heapBytes).toBe(traces[0].heapBytes);
    expect(controlBytes).toBeGreaterThan(0);
    await expect(runScore({ formula: 'toString' })).rejects.toThrow(InputError);
  });

  test('is listed in the help', async () => {
    expect((await stress(['--help'])).stdout).toMatch(/Commands:.*stress score/s);
  });

  test.each([
    [['--formula', 'mit'], 'choose classic, sjtu, pku'],
    [['--check-every', '0'], 'whole number'],
    [['--heap-size', '16KiB'], 'no trace fits'],
    [['--allocator', 'shared', '--allocator', 'bogus'], 'choose shared'],
    [['-t', `${folder}/absent`], 'no such file'],
    [['--threads', '2'], 'threads'],
  ])('refuses %j', async (args, cause) => {
    const { code, stdout, stderr } = await stress(['score', MIXED, ...args]);
    expect([code, stdout]).toEqual([2, '']);
    expect(stderr).toContain(cause);
  });
});
