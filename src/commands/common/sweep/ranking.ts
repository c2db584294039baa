// Ranks candidates by their throughput. The interval of a ratio compares two candidates sample by sample.

import { type Estimate, pairedRatio, withMargin } from '../../../util/statistics.js';
import { plural } from '../../../util/units.js';
import { missingCallNotes } from '../traces.js';
import type { Measurement, Speed } from './measurement.js';

/** Two copies of one allocator can differ by a few percent in every sample, by chance in their compiled code. */
const SMALLEST_DIFFERENCE = 0.05;
/** A ratio whose interval is this narrow is known well enough, even if it lies near `SMALLEST_DIFFERENCE`. */
const WANTED_MARGIN = 1.025;
/** Between two equal candidates, the chance that one loses all of this many repeats is below 5%. */
const CONVINCING_LOSSES = 6;

export interface Rank {
  readonly label: string;
  /** From 1. */
  readonly rank: number;
  /** Throughput over that of the fastest, with its 95% interval; null from one repeat. */
  readonly versusBest: { readonly ratio: number; readonly low: number | null; readonly high: number | null };
  /** False if this candidate, or a faster one, is clearly slower than the fastest. */
  readonly withinNoise: boolean;
}

function ratioOf(one: Speed, other: Speed): Estimate {
  const { value, high } = pairedRatio(one.samples, other.samples);
  return withMargin(one.opsPerSecond / other.opsPerSecond, Math.log(high / value));
}

/** One disturbed repeat widens the confidence interval a lot, so losing every repeat counts as proof too. */
function isClearlySlower(one: Speed, other: Speed): boolean {
  const { value, high } = ratioOf(one, other);
  const alwaysLost = one.samples.every((sample, repeat) => sample < other.samples[repeat]);
  const isProven = high < 1 || (alwaysLost && one.samples.length >= CONVINCING_LOSSES);
  return isProven && value < 1 - SMALLEST_DIFFERENCE;
}

function fastestFirst<S extends Speed>(speeds: readonly S[]): S[] {
  return speeds.toSorted((a, b) => b.opsPerSecond - a.opsPerSecond);
}

/** True if longer samples are unlikely to change who ties with the fastest. */
export function isRankingClear(speeds: readonly Speed[]): boolean {
  const [best, ...others] = fastestFirst(speeds);
  return others.every((one) => {
    const { value, low, high } = ratioOf(one, best);
    return high < 1 - SMALLEST_DIFFERENCE || low > 1 - SMALLEST_DIFFERENCE || high < WANTED_MARGIN * value;
  });
}

/**
 * Ranks measurements that were taken side by side. Once a candidate is clearly slower than the fastest, so is
 * every candidate below it, however much its own samples vary.
 */
export function rank(measurements: readonly Measurement[]): Rank[] {
  const sorted = fastestFirst(measurements);
  const [best] = sorted;
  const firstSlower = sorted.findIndex((one) => isClearlySlower(one, best));
  return sorted.map((one, index) => {
    const { value, low, high } = ratioOf(one, best);
    const isBounded = Number.isFinite(high);
    return {
      label: one.label,
      rank: index + 1,
      versusBest: { ratio: value, low: isBounded ? low : null, high: isBounded ? high : null },
      withinNoise: firstSlower < 0 || index < firstSlower,
    };
  });
}

/** With fewer repeats, the confidence interval is so wide that only a very large difference shows. */
const ENOUGH_REPEATS = 4;

/** The reasons, if any, why a ranking may mislead. `ranked` are the measurements at the most threads. */
export function sweepNotes(ranked: readonly Measurement[], repeats: number, cores: number): string[] {
  const { threads } = ranked[0];
  const unsettled = ranked.filter(({ settled }) => !settled).map(({ label }) => label);
  const starved = ranked.reduce((sum, { starvedSamples }) => sum + starvedSamples, 0);
  const notes: [boolean, string][] = [
    [
      threads > cores,
      `${threads} threads share ${plural(cores, 'core')}, so scaling, p99 and the lock waits depend on the operating system's scheduler as much as on the allocator.`,
    ],
    [
      starved > 0,
      `Other processes had the cores during ${starved} of the ${ranked.length * repeats} ranked samples. Threads that take turns on a core rarely contend, so use a quieter machine.`,
    ],
    [threads === 1, 'One thread never contends: add a larger count to --threads.'],
    [
      repeats < ENOUGH_REPEATS,
      `With ${plural(repeats, 'repeat')}, a real difference is hard to tell from noise: raise --repeats.`,
    ],
    [
      unsettled.length > 0,
      `The speed of ${unsettled.join(', ')} did not settle: it was still changing, or the heap held too few rounds for a warm-up.`,
    ],
  ];
  return [
    ...ranked.flatMap(({ label, missingCalls }) => missingCallNotes(label, missingCalls)),
    ...notes.filter(([applies]) => applies).map(([, note]) => note),
  ];
}
