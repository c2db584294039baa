import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeEach, expect, test } from 'vitest';
import { busiestLockCheck } from '../../../dist/commands/gate/checks.js';
import { regressionsIn } from '../../../dist/commands/gate/findings.js';
import { shownChecks } from '../../../dist/commands/gate/tables.js';
import { TraceBuilder } from '../../../dist/trace/builder.js';
import { atRandom, inStretches, sampleTrace } from '../../../dist/trace/sample.js';
import { file, folder, MIXED } from '../../support/cli.js';
import { checkOf, gate, text } from '../../support/gate.js';
import { reuseWorkers } from '../../support/host.js';
import { fixture } from '../../support/paths.js';

const BINNED = pathToFileURL(fixture('allocators/binned.mjs'));
const binned = (name, lockOf) =>
  file(
    name,
    `import * as it from '${BINNED}'; export const { create } = it, attach = it.attachWith(${lockOf});`,
  );
const ONE_LOCK = binned('one-lock.mjs', '() => 0');
const MANY_LOCKS = binned('many-locks.mjs', '(rank) => (rank + 32) % 32');

beforeEach(reuseWorkers);

test('merging locks fails before any timing, and the report opens with the lock', async () => {
  const markdown = join(folder, 'merged.md');
  const args = ['--allocator', ONE_LOCK, '--against', MANY_LOCKS, '--markdown', markdown, MIXED];
  const { code, report } = await gate(args);
  expect([code, checkOf(report, 'throughput')]).toEqual([1, undefined]);
  expect(checkOf(report, 'busiestLockPerOp')).toMatchObject({
    verdict: 'fail',
    lock: { current: expect.stringMatching(/^0x80 \(binned\.mjs:15/), kind: 'lock' },
  });
  expect(text(markdown).split('\n\n')[2]).toMatch(/one-lock\.mjs takes the lock 0x80 .* [\d.]+× as often/);
  expect(report.advice.join()).toMatch(/more contention for less work.*--max-contention-growth \d+%/);
  expect(text(markdown)).toContain(report.repeat);
});

test('splitting a lock is a gain, and the flag that the report names accepts its work', async () => {
  const args = ['--repeatable-only', '--allocator', MANY_LOCKS, '--against', ONE_LOCK, MIXED];
  const { code, report } = await gate(args);
  expect([code, checkOf(report, 'busiestLockPerOp').verdict]).toEqual([1, 'improved']);
  const [, ...flag] = /more work for less contention.* use (\S+) (\d+%)/.exec(report.advice.join());
  const again = await gate([...args, ...flag, '--seed', '99']);
  expect([again.code, again.report.verdict]).toEqual([0, 'improved']);
  expect(checkOf(again.report, 'busiestLockPerOp')).toEqual(checkOf(report, 'busiestLockPerOp'));
});

const check = (before, now, kind = 'lock') =>
  busiestLockCheck({ name: before ? 'head' : null, perOp: before }, { name: 'head', kind, perOp: now }, 0.1);

test('a lock that is hardly ever taken passes, however much it has grown', () => {
  expect([check(0.0001, 0.0009).verdict, check(0.0001, 0.002).verdict]).toEqual(['pass', 'fail']);
});

test.each([
  [check(0.2, 0.44), 'takes the lock head 2.2× as often as before'],
  [check(0.2, 0.3, 'word'), 'writes the atomic word head 50.0% more often than before'],
  [check(0, 0.3), 'now takes the lock head from several threads'],
  [{ metric: 'locksPerOp', change: 1.2 }, 'takes 2.2× as many locks for each call'],
  [{ metric: 'throughput', change: -0.2 }, 'makes 20% fewer calls a second'],
  [{ metric: 'p99', change: 0.6 }, 'takes 60.0% longer'],
])('sentence %#', (failed, words) => {
  const result = { checks: [{ ...failed, verdict: 'fail' }], config: { allocator: 'mine.c' } };
  expect(regressionsIn(result)).toEqual([expect.stringContaining(`mine.c ${words}`)]);
});

test.each([
  ['pass', 'pass', 1],
  ['fail', 'fail', 1],
  ['pass', 'fail', 2],
])('throughput %s and sustained throughput %s make %i rows', (usual, sustained, rows) => {
  const checks = [
    { metric: 'throughput', verdict: usual },
    { metric: 'sustainedThroughput', verdict: sustained },
  ];
  expect(shownChecks(checks)).toHaveLength(rows);
});

test('the sample of a long trace keeps its bursts, which overflow a cache', () => {
  const builder = new TraceBuilder('bursts.rep');
  for (let round = 0; round < 100; round++) {
    for (let id = 0; id < 600; id++) builder.malloc(id, 32);
    for (let id = 0; id < 600; id++) builder.free(id);
  }
  const trace = builder.finish();
  const [kept, thinned] = [inStretches, atRandom].map((choice) => sampleTrace(trace, 0.1, choice));
  expect([kept.peakLiveBlocks, thinned.peakLiveBlocks < 100]).toEqual([600, true]);
  expect(kept.ops / trace.ops).toBeCloseTo(0.1, 1);
});
