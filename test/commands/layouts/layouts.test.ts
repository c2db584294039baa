import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { defaultThreads, resolveSweep } from '../../../dist/commands/common/sweep/options.js';
import { orderOf } from '../../../dist/commands/common/sweep/trials.js';
import { notesOn } from '../../../dist/commands/layouts/notes.js';
import { rank } from '../../../dist/commands/layouts/ranking.js';
import { recommend } from '../../../dist/commands/layouts/recommend.js';
import { sweep } from '../../../dist/commands/layouts/sweep.js';
import { TrafficMap } from '../../../dist/commands/layouts/traffic-map.js';
import { parseLayout } from '../../../dist/heap/layout.js';
import { geometricMean } from '../../../dist/util/statistics.js';

const CONFIG = { allocator: 'shared', threadCache: true, align: 8, repeats: 7 };
const STEADY = [100, 101, 99, 100, 102, 98, 100];
const times = (factor) => STEADY.map((sample) => sample * factor);

function measured(layout, samples, more = {}) {
  const opsPerSecond = geometricMean(samples);
  const spread = { low: opsPerSecond, high: opsPerSecond };
  const usual = { threads: 2, suggested: false, contendedShare: 0.01, utilization: 0.9, starvedSamples: 0 };
  return { layout, label: layout, samples, opsPerSecond, spread, ...usual, ...more };
}

describe('the ranking', () => {
  test.each([
    ['a steady loss', times(0.8), false],
    ['a steady loss too small to matter', times(0.98), true],
    ['a loss that the scatter explains', [60, 130, 70, 125, 90, 80, 120], true],
    ['a loss in every repeat, one of them disturbed', [90, 91, 89, 9, 92, 88, 90], false],
  ])('%s', (_, samples, withinNoise) => {
    expect(rank([measured('single', samples), measured('pow2', STEADY)])).toMatchObject([
      { layout: 'pow2', rank: 1, withinNoise: true },
      { layout: 'single', rank: 2, withinNoise },
    ]);
  });

  test('one repeat proves nothing', () => {
    const [, second] = rank([measured('pow2', [100]), measured('single', [10])]);
    expect(second).toMatchObject({ withinNoise: true, versusBest: { low: null, high: null } });
  });
});

describe('the recommendation', () => {
  const tied = [measured('tlsf:4', times(1.02)), measured('pow2', STEADY)];

  test('keeps the default against a lead within the noise', () => {
    expect(recommend(tied, tied, CONFIG)).toMatchObject({
      layout: 'pow2',
      reason: expect.stringContaining('within the noise'),
    });
  });

  test('follows a clear lead', () => {
    const field = [measured('tlsf:4', times(1.2)), measured('pow2', STEADY)];
    expect(recommend(field, [], CONFIG).layout).toBe('tlsf:4');
  });

  test('breaks a tie by what the cache hides', () => {
    const uncached = [measured('tlsf:4', times(0.2)), measured('pow2', times(0.1))];
    const cached = tied.map((one) => ({ ...one, threadCache: true, acquisitionsPerOp: 0.0025 }));
    const { layout, reason } = recommend(cached, uncached, CONFIG);
    expect(layout).toBe('tlsf:4');
    expect(reason).toMatch(
      /^With the cache on, all 2 layouts tie on 2 threads.* 3 class locks in 1,000 calls/,
    );
    expect(reason).toMatch(
      /With the cache off, its throughput is 20\S* ops\/s, against 10\S* ops\/s for pow2\.$/,
    );
  });

  test('does not follow a chance lead in utilization with the cache on', () => {
    const cached = [measured('single', STEADY), measured('pow2', STEADY, { utilization: 0.5 })];
    const uncached = [measured('single', times(0.1)), measured('pow2', times(0.2))];
    expect(recommend(cached, uncached, CONFIG).layout).toBe('pow2');
  });

  test.each([{ contendedShare: 0.2 }, { utilization: 0.4 }])('breaks a tie against %o', (flaw) => {
    expect(recommend([tied[0], measured('pow2', STEADY, flaw)], [], CONFIG).layout).toBe('tlsf:4');
  });
});

test('notes name what limits the figures', () => {
  expect(notesOn([measured('pow2', STEADY)], CONFIG, 2)).toEqual([]);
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

test('each repeat takes every layout once, in another order', () => {
  const orders = [0, 1, 2, 3, 4, 5].map((repeat) => orderOf([...'abc'], repeat).join(''));
  expect(orders.sort()).toEqual(['abc', 'acb', 'bac', 'bca', 'cab', 'cba']);
});

describe('starved samples', () => {
  async function sweepStarving(starvedCalls, scale = 1) {
    let calls = 0;
    const summary = { ops: 1, peakHeapBytes: 1 };
    const bench = {
      warmUp: async () => {},
      check: async () => ({ summary, peakLiveBytes: 1, times: [], rounds: [] }),
      sample: async () => ({
        summary,
        locks: [],
        opsPerSecond: scale * ++calls,
        starved: calls <= starvedCalls,
      }),
    };
    const options = resolveSweep({ threads: [2], repeats: 5 });
    return (await sweep(bench, [{ layout: 'pow2', allocator: {} }], options)).results[0];
  }

  test('are taken again', async () => {
    expect(await sweepStarving(1)).toMatchObject({ samples: [2, 3, 4, 5, 6], starvedSamples: 0 });
  });

  test('do not count towards the throughput, which is the geometric mean of the others', async () => {
    expect((await sweepStarving(1, 1000)).opsPerSecond).toBe(Math.round(1000 * (2 * 3 * 4 * 5 * 6) ** 0.2));
  });

  test('are kept and counted on a machine that stays busy', async () => {
    expect(await sweepStarving(Infinity)).toMatchObject({ samples: [2, 3, 4, 5, 6], starvedSamples: 5 });
  });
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
