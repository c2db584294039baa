// One figure ranks the layouts: the paired ratio, which compares two layouts repeat by repeat.
// It equals the ratio of their geometric means, so the throughputs that a report shows are in the same order.
import { pairedRatio } from '../../util/statistics.js';
import type { LayoutMeasurement, RankedLayout } from './result.js';

/** The addresses of code and data alone can change a timing by this much, in every repeat. */
const SMALLEST_DIFFERENCE = 0.03;
/** Between two equal layouts, the chance that one loses all of this many repeats is below 5%. */
const CONVINCING_LOSSES = 6;

/** One disturbed repeat widens the confidence interval a lot, so losing every repeat counts as proof too. */
function isClearlySlower(one: LayoutMeasurement, other: LayoutMeasurement): boolean {
  const { value, high } = pairedRatio(one.samples, other.samples);
  const alwaysLost = one.samples.every((sample, repeat) => sample < other.samples[repeat]);
  const isProven = high < 1 || (alwaysLost && one.samples.length >= CONVINCING_LOSSES);
  return isProven && value < 1 - SMALLEST_DIFFERENCE;
}

/**
 * Ranks measurements that were taken side by side. Once a layout is clearly slower than the fastest, so is
 * every layout below it, however much its own samples vary.
 */
export function rank(measurements: readonly LayoutMeasurement[]): RankedLayout[] {
  const sorted = measurements.toSorted((a, b) => pairedRatio(b.samples, a.samples).value - 1);
  const [best] = sorted;
  const firstSlower = sorted.findIndex((one) => isClearlySlower(one, best));
  return sorted.map((one, index) => {
    const { value, low, high } = pairedRatio(one.samples, best.samples);
    const isBounded = Number.isFinite(high);
    return {
      layout: one.layout,
      label: one.label,
      rank: index + 1,
      versusBest: { ratio: value, low: isBounded ? low : null, high: isBounded ? high : null },
      withinNoise: firstSlower < 0 || index < firstSlower,
    };
  });
}
