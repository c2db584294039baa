import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { resolveOptions } from '../../../dist/commands/common/option-table.js';
import { repeatableChecks } from '../../../dist/commands/gate/checks.js';
import { GATE_OPTIONS } from '../../../dist/commands/gate/options.js';
import { sampledChecks } from '../../../dist/commands/gate/sampled-checks.js';
import { takeSamples } from '../../../dist/commands/gate/sampling.js';
import { oneThreadFigures } from '../../../dist/commands/gate/timing.js';

const { limits } = resolveOptions(GATE_OPTIONS, {});
const around = (centre, spread, length = 8) =>
  Array.from({ length }, (_, index) => centre * (1 + spread) ** (index % 2 ? 1 : -1));
const verdicts = (before, now, paired = false) =>
  sampledChecks({ before, now, paired, limits }).map(({ verdict }) => verdict);

test('the reference allocator is frozen, since stored baselines are multiples of its speed', () => {
  const source = readFileSync(new URL('../../../src/engine/measure/reference.ts', import.meta.url));
  expect(createHash('sha256').update(source).digest('hex')).toBe(
    '291e9511f010f1a010a71a0183c9a89cfdfcc0350f4f575f62a3d4da390d198e',
  );
});

test.each([
  ['throughput', 1, 0.02, 'pass'],
  ['throughput', 0.75, 0.02, 'fail'],
  ['throughput', 0.88, 0.02, 'inconclusive'],
  ['throughput', 1, 0.3, 'inconclusive'],
  ['throughput', 1.3, 0.02, 'improved'],
  ['sustainedThroughput', 1, 0.3, 'pass'],
  ['sustainedThroughput', 0.75, 0.3, 'inconclusive'],
  ['sustainedThroughput', 0.75, 0.02, 'fail'],
  ['p99', 2, 0.02, 'fail'],
  ['p99', 0.5, 0.02, 'improved'],
  ['peakHeapBytes', 1.4, 0.02, 'fail'],
  ['peakHeapBytes', 1.1, 0.02, 'pass'],
])('%s at %f of the baseline, give or take %f: %s', (metric, centre, spread, verdict) => {
  expect(verdicts({ [metric]: around(1, 0.02) }, { [metric]: around(centre, spread) })).toEqual([verdict]);
});

test("a baseline's own spread widens the interval", () => {
  expect(verdicts({ throughput: around(1, 0.3) }, { throughput: around(0.75, 0) })).toEqual(['inconclusive']);
});

test('threaded throughput is judged only if both runs had a similar share of the cores, or ran in pairs', () => {
  const before = { threadedThroughput: around(1, 0.01), crowding: [1, 1] };
  const slower = (crowding) => ({ threadedThroughput: around(0.5, 0.01), crowding: [crowding, crowding] });
  expect(verdicts(before, slower(1.1))).toEqual(['fail']);
  expect(verdicts(before, slower(2))).toEqual(['inconclusive']);
  expect(verdicts(before, slower(2), true)).toEqual(['fail']);
});

test('a loss on one trace is not hidden by a gain on another, and more locking fails', () => {
  const trace = (name, peakLiveBytes, lockAcquisitions) => {
    return { name, ops: 100, peakLiveBytes, heapBytes: 100, lockAcquisitions };
  };
  const checks = repeatableChecks(
    [trace('a', 80, 50), trace('b', 80, 50)],
    [trace('a', 79, 53), trace('b', 81, 50)],
    limits,
  );
  expect(Object.fromEntries(checks.map(({ metric, verdict }) => [metric, verdict]))).toEqual({
    utilization: 'pass',
    'utilization:a': 'fail',
    'utilization:b': 'improved',
    locksPerOp: 'fail',
  });
});

test('a slower machine moves no ratio, and a stall moves only the sustained one', () => {
  const sample = (speed, stallMs = 0) => {
    const beside = { reference: { ops: 4000 * speed, ms: 4 }, times: [{ malloc: [[128 / speed, 1]] }] };
    const slices = [4, 4, 4, 4 + stallMs].map((ms) => ({ ops: 2000 * speed, ms, ...beside }));
    return oneThreadFigures(slices, slices);
  };
  const ratios = { throughput: 0.5, sustainedThroughput: 0.5, p99: 0.128 };
  expect([sample(1), sample(0.25)]).toMatchObject([ratios, ratios]);
  expect(sample(1, 16)).toMatchObject({ ...ratios, sustainedThroughput: 0.25 });
});

test('a sample is compared with the stored ones from an equally busy machine', () => {
  const both = (quiet, busy) => [...around(quiet, 0.01, 20), ...around(busy, 0.01, 20)];
  const before = { throughput: both(1, 0.8), referenceSpeed: both(30, 18) };
  const now = (centre, speed) => ({ throughput: around(centre, 0.01), referenceSpeed: around(speed, 0.01) });
  expect([now(0.8, 18), now(1, 30), now(0.8, 30)].flatMap((one) => verdicts(before, one))).toEqual([
    'pass',
    'pass',
    'fail',
  ]);
  const onlyQuiet = { throughput: around(1, 0.01), referenceSpeed: around(30, 0.01) };
  expect(verdicts(onlyQuiet, now(0.8, 18))).toEqual(['inconclusive']);
});

async function timingsTaken(spread, more = {}) {
  const now = { throughput: [], peakHeapBytes: [] };
  const take = async (kind) =>
    kind === 'single' ? now.throughput.push(...around(1, spread, 12)) : now.peakHeapBytes.push(1, 1);
  const comparison = { before: { throughput: around(1, 0.01) }, now, paired: false, limits };
  await takeSamples({
    kinds: ['heap', 'single'],
    take,
    comparison,
    saving: false,
    deadline: Infinity,
    ...more,
  });
  expect(now.peakHeapBytes).toHaveLength(2);
  return now.throughput.length;
}

test('sampling goes on while the answer is unclear and there is time', async () => {
  // The interval must shrink below the limit of 12%, and it shrinks with the square root of the samples.
  const counts = [];
  for (const spread of [0.01, 0.2, 0.3, 0.4]) counts.push(await timingsTaken(spread));
  expect(counts).toEqual([24, 24, 36, 60]);
  expect(await timingsTaken(0.2, { deadline: 0 })).toBe(12);
  expect(await timingsTaken(0.01, { saving: true })).toBe(192);
});
