import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { defaultThreads } from '../../../dist/commands/common/sweep/options.js';
import { isRankingClear, rank, sweepNotes } from '../../../dist/commands/common/sweep/ranking.js';
import { recommend } from '../../../dist/commands/layouts/recommend.js';
import { TrafficMap } from '../../../dist/commands/layouts/traffic-map.js';
import { parseLayout } from '../../../dist/heap/layout.js';
import { geometricMean } from '../../../dist/util/statistics.js';

const CONFIG = { allocator: 'shared', threadCache: true, align: 8, repeats: 7 };
const STEADY = [100, 101, 99, 100, 102, 98, 100];
const times = (factor) => STEADY.map((sample) => sample * factor);

function measured(layout, samples, more = {}) {
  const opsPerSecond = geometricMean(samples);
  const usual = {
    threads: 2,
    suggested: false,
    contendedShare: 0.01,
    utilization: 0.9,
    starvedSamples: 0,
    missingCalls: [],
  };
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
  const counted = (layout, collisionChance, utilization = 0.9, locksPerOp = 2) => ({
    layout,
    label: layout,
    sharing: { collisionChance, utilization, locksPerOp },
  });
  const choice = (usual, other, cached?) => recommend([other, usual], usual, CONFIG, 3 * 2 ** 20, cached);

  test.each([
    ['a little less contended', counted('tlsf:4', 0.09)],
    [
      'taking so many more locks that it collides as often',
      counted('tlsf:4', 0.05, 0.9, 3),
      ' tlsf:4 has a lower chance of a collision, but takes more locks.',
    ],
    ['as contended', counted('tlsf:4', 0.1)],
    ['less contended, but wasteful', counted('tlsf:4', 0.02, 0.5)],
  ])('stays with the usual layout if the other is %s', (_, other, why = '') => {
    expect(choice(counted('pow2', 0.1), other)).toMatchObject({
      layout: 'pow2',
      isClearlyBetter: false,
      reason: `No layout is clearly better than pow2.${why}`,
    });
  });

  test.each([
    [counted('pow2', 0.2), /same lock is 10\.0%, against 20\.0% with pow2/],
    [counted('pow2', 0.05, 0.4), /utilization is 90\.0%, against 40\.0% with pow2/],
  ])('leaves a usual layout that is clearly worse: %#', (usual, reason) => {
    expect(choice(usual, counted('tlsf:4', 0.1))).toMatchObject({
      isClearlyBetter: true,
      reason: expect.stringMatching(reason),
      code: "SharedHeap.create({ bytes: 8 * 2 ** 20, layout: 'tlsf:4' })",
    });
  });

  test('says when the thread cache makes the layout irrelevant', () => {
    const noteAt = (busiestLockPerOp) =>
      choice(counted('pow2', 0.1), counted('tlsf:4', 0.1), { busiestLockPerOp, words: [{}] }).cacheNote;
    expect([0.002, 0.3].map(noteAt)).toEqual([expect.stringContaining('once in 500 calls'), null]);
  });
});

test('notes name what limits the figures', () => {
  const notesOn = (more, cores = 2) => sweepNotes([measured('pow2', STEADY, more)], 7, cores);
  expect(notesOn({})).toEqual([]);
  expect(notesOn({ settled: false })[0]).toMatch(/pow2 did not settle/);
  expect(notesOn({}, 1)[0]).toMatch(/2 threads share 1 core/);
  expect(notesOn({ starvedSamples: 3 })[0]).toMatch(/3 of the 7/);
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
    map.correct(
      [4000, 5000],
      [
        { minSize: 1, maxSize: 4000, perOp: 0.1 },
        { minSize: 4001, maxSize: 5000, perOp: 0.9 },
        { minSize: 0, maxSize: 0, perOp: 0.0005 },
      ],
    );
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
