import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { defaultThreads } from '../../../dist/commands/common/sweep/options.js';
import { isRankingClear, rank } from '../../../dist/commands/common/sweep/ranking.js';
import { notesOn, recommend } from '../../../dist/commands/layouts/recommend.js';
import { TrafficMap } from '../../../dist/commands/layouts/traffic-map.js';
import { parseLayout } from '../../../dist/heap/layout.js';
import { geometricMean } from '../../../dist/util/statistics.js';

const CONFIG = { allocator: 'shared', threadCache: true, align: 8, repeats: 7 };
const STEADY = [100, 101, 99, 100, 102, 98, 100];
const times = (factor) => STEADY.map((sample) => sample * factor);

function measured(layout, samples, more = {}) {
  const opsPerSecond = geometricMean(samples);
  const usual = { threads: 2, suggested: false, contendedShare: 0.01, utilization: 0.9, starvedSamples: 0 };
  return { layout, label: layout, samples, opsPerSecond, settled: true, ...usual, ...more };
}

describe('the ranking', () => {
  test.each([
    ['a steady loss', times(0.8), false],
    ['a steady loss too small to matter', times(0.98), true],
    ['a loss that the scatter explains', [60, 130, 70, 125, 90, 80, 120], true],
    ['a loss in every repeat, one of them disturbed', [90, 91, 89, 9, 92, 88, 90], false],
  ])('%s', (_, samples, withinNoise) => {
    expect(rank([measured('single', samples), measured('pow2', STEADY)])).toMatchObject([
      { label: 'pow2', rank: 1, withinNoise: true },
      { label: 'single', rank: 2, withinNoise },
    ]);
  });

  test('is not clear while an interval holds both a tie and a loss', () => {
    const isClear = (samples) => isRankingClear([measured('pow2', STEADY), measured('single', samples)]);
    expect([times(0.8), times(0.99), [80, 100, 90, 105, 95, 85, 100]].map(isClear)).toEqual([
      true,
      true,
      false,
    ]);
  });

  test('one repeat proves nothing', () => {
    const [, second] = rank([measured('pow2', [100]), measured('single', [10])]);
    expect(second).toMatchObject({ withinNoise: true, versusBest: { low: null, high: null } });
  });
});

describe('the recommendation', () => {
  const choice = (finer, coarser) => recommend([measured('pow2', STEADY, coarser), finer], CONFIG);

  test.each([0.98, 1.02])('is the finer of two equal layouts, whichever leads by chance: %f', (lead) => {
    expect(choice(measured('tlsf:4', times(lead), { contendedShare: 0.011 }))).toMatchObject({
      layout: 'tlsf:4',
      reason: expect.stringContaining('most buckets'),
    });
  });

  test.each([
    [times(0.9), {}, /fastest .* 100\S* ops\/s against 90\S* ops\/s for tlsf:4\.$/],
    [STEADY, { contendedShare: 0.2 }, /least contended: 1\.0% against 20\.0% for tlsf:4\.$/],
    [STEADY, { utilization: 0.4 }, /best utilization: 90\.0% against 40\.0% for tlsf:4\.$/],
  ])('is not a layout that is clearly worse: %#', (samples, flaw, reason) => {
    expect(choice(measured('tlsf:4', samples, flaw))).toMatchObject({
      layout: 'pow2',
      reason: expect.stringMatching(reason),
    });
  });
});

test('notes name what limits the figures', () => {
  expect(notesOn([measured('pow2', STEADY)], CONFIG, 2)).toEqual([]);
  expect(notesOn([measured('pow2', STEADY, { settled: false })], CONFIG, 2)[0]).toMatch(
    /pow2 did not settle/,
  );
  expect(notesOn([measured('pow2', STEADY)], CONFIG, 1)[0]).toMatch(/2 threads share 1 core/);
  expect(notesOn([measured('pow2', STEADY, { starvedSamples: 3 })], CONFIG, 2)[0]).toMatch(/3 of the 7/);
});

test('the default thread counts always contend', () => {
  expect([1, 2, 8, 128].map(defaultThreads)).toEqual([
    [1, 2],
    [1, 2],
    [1, 4, 8],
    [1, 8, 16],
  ]);
});

describe('suggested bounds', () => {
  const mapOf = (sizes, alignment = 8) => new TrafficMap([{ sizes: Uint32Array.from(sizes) }], alignment);
  const bucketOf = (bounds, size) => bounds.filter((bound) => bound < size).length;

  test.each([[[272, 320, 368, 496]], [[70_000, 70_100, 90_000, 90_050]]])('part the sizes %j', (sizes) => {
    const bounds = mapOf(sizes).bounds(32);
    expect(new Set(sizes.map((size) => bucketOf(bounds, size))).size).toBe(sizes.length);
  });

  test('follow lock traffic at sizes that nobody requests', () => {
    const map = mapOf([24, 40]);
    const inBusyRange = () => map.bounds(32).filter((bound) => bound > 4000 && bound <= 5000).length;
    expect(inBusyRange()).toBeLessThan(2);
    map.correct([
      { minSize: 1, maxSize: 4000, acquisitions: 1000, contended: 0 },
      { minSize: 4001, maxSize: 5000, acquisitions: 9000, contended: 900 },
      { minSize: 5001, maxSize: 2 ** 32 - 1, acquisitions: 0, contended: 0 },
      { minSize: 0, maxSize: 0, acquisitions: 5, contended: 0 },
    ]);
    expect(inBusyRange()).toBeGreaterThan(20);
  });

  test('are a valid layout for any requests', () => {
    const requests = fc.array(fc.oneof(fc.nat(600), fc.nat(2 ** 32 - 1)));
    const isValid = (sizes, alignment) => {
      expect(parseLayout(mapOf(sizes, alignment).bounds(239).join(','))).toHaveLength(239);
    };
    fc.assert(fc.property(requests, fc.constantFrom(8, 16), isValid), { seed: 1, numRuns: 15 });
  });
});
