import { rank as rankByLabel } from '../common/sweep/ranking.js';
import type { LayoutMeasurement, RankedLayout } from './result.js';

export function rank(measurements: readonly LayoutMeasurement[]): RankedLayout[] {
  const layouts = new Map(measurements.map(({ label, layout }) => [label, layout]));
  return rankByLabel(measurements).map((one) => ({ layout: layouts.get(one.label) as string, ...one }));
}
