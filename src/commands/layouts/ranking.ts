import { pairedRatio } from '../../util/statistics.js';
import type { LayoutMeasurement, RankedLayout } from './result.js';

/** Where code and pages happen to lie moves a timing by this much, however often it is repeated. */
const SMALLEST_DIFFERENCE = 0.03;
/** Losing this many repeats out of as many has under one chance in twenty, either way round. */
const TELLING_STREAK = 6;

/** One disturbed repeat widens the interval, so a loss in every repeat counts as well. */
export function isClearlySlower(one: LayoutMeasurement, other: LayoutMeasurement): boolean {
  const { value, high } = pairedRatio(one.samples, other.samples);
  const alwaysLost = one.samples.every((sample, repeat) => sample < other.samples[repeat]);
  const isShown = high < 1 || (alwaysLost && one.samples.length >= TELLING_STREAK);
  return isShown && value < 1 - SMALLEST_DIFFERENCE;
}

export function fastestFirst(measurements: readonly LayoutMeasurement[]): LayoutMeasurement[] {
  return measurements.toSorted((a, b) => b.opsPerSecond - a.opsPerSecond);
}

/** Ranks measurements that were taken side by side. */
export function rank(measurements: readonly LayoutMeasurement[]): RankedLayout[] {
  return fastestFirst(measurements).map((one, index, [best]) => {
    const { value, low, high } = pairedRatio(one.samples, best.samples);
    const isBounded = Number.isFinite(high);
    return {
      layout: one.layout,
      label: one.label,
      rank: index + 1,
      versusBest: { ratio: value, low: isBounded ? low : null, high: isBounded ? high : null },
      withinNoise: !isClearlySlower(one, best),
    };
  });
}
