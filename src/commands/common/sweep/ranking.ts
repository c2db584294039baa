// One figure ranks the candidates: the paired ratio, which compares two candidates repeat by repeat.
// It equals the ratio of their geometric means, so the throughputs that a report shows are in the same order.
import { pairedRatio } from '../../../util/statistics.js';
import type { Measurement } from './measurement.js';

/** The addresses of code and data alone can change a timing by this much, in every repeat. */
const SMALLEST_DIFFERENCE = 0.03;
/** Between two equal candidates, the chance that one loses all of this many repeats is below 5%. */
const CONVINCING_LOSSES = 6;

export interface Rank {
  readonly label: string;
  /** From 1, in the order of `versusBest.ratio`. */
  readonly rank: number;
  /** Throughput over the first's, paired by repeat, with its 95% interval; null from one repeat. */
  readonly versusBest: { readonly ratio: number; readonly low: number | null; readonly high: number | null };
  /** False if this candidate, or one ranked above it, is clearly slower than the first. */
  readonly withinNoise: boolean;
}

/** One disturbed repeat widens the confidence interval a lot, so losing every repeat counts as proof too. */
function isClearlySlower(one: Measurement, other: Measurement): boolean {
  const { value, high } = pairedRatio(one.samples, other.samples);
  const alwaysLost = one.samples.every((sample, repeat) => sample < other.samples[repeat]);
  const isProven = high < 1 || (alwaysLost && one.samples.length >= CONVINCING_LOSSES);
  return isProven && value < 1 - SMALLEST_DIFFERENCE;
}

/**
 * Ranks measurements that were taken side by side. Once a candidate is clearly slower than the fastest, so is
 * every candidate below it, however much its own samples vary.
 */
export function rank(measurements: readonly Measurement[]): Rank[] {
  const sorted = measurements.toSorted((a, b) => pairedRatio(b.samples, a.samples).value - 1);
  const [best] = sorted;
  const firstSlower = sorted.findIndex((one) => isClearlySlower(one, best));
  return sorted.map((one, index) => {
    const { value, low, high } = pairedRatio(one.samples, best.samples);
    const isBounded = Number.isFinite(high);
    return {
      label: one.label,
      rank: index + 1,
      versusBest: { ratio: value, low: isBounded ? low : null, high: isBounded ? high : null },
      withinNoise: firstSlower < 0 || index < firstSlower,
    };
  });
}
