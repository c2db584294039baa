import type { Weight } from '../../trace/trace.js';
import { intervalOf, sum, withMargin } from '../../util/statistics.js';
import type { Formula } from './options.js';
import type { Totals, TraceScore } from './result.js';

/** The points rise linearly, from 0 at `from` to `points` at `to`. */
interface Ramp {
  readonly points: number;
  readonly from: number;
  readonly to: number;
}

const FORMULAS: Readonly<Record<Formula, { utilization: Ramp; kops: Ramp }>> = {
  classic: { utilization: { points: 60, from: 0, to: 1 }, kops: { points: 40, from: 0, to: 600 } },
  sjtu: { utilization: { points: 63, from: 0.6, to: 0.93 }, kops: { points: 37, from: 0, to: 25_000 } },
  pku: { utilization: { points: 60, from: 0.7, to: 0.9 }, kops: { points: 40, from: 4000, to: 14_000 } },
};

function pointsOn({ points, from, to }: Ramp, value: number): number {
  return points * Math.min(1, Math.max(0, (value - from) / (to - from)));
}

export function countsForUtilization(weight: Weight): boolean {
  return weight === 1 || weight === 2;
}

export function countsForThroughput(weight: Weight): boolean {
  return weight === 1 || weight === 3;
}

export function kopsOf(ops: number, seconds: number): number {
  return seconds > 0 ? ops / seconds / 1000 : 0;
}

/**
 * One invalid trace makes the score 0. It has no time, so otherwise failing a slow trace could raise the
 * score.
 */
export function totalsOf(traces: readonly TraceScore[], formula: Formula): Totals {
  const measured = traces.filter(({ weight }) => countsForUtilization(weight));
  const timed = traces.filter(({ weight, valid }) => valid && countsForThroughput(weight));
  const utilization = sum(measured.map((trace) => trace.utilization)) / Math.max(1, measured.length);
  const timedOps = sum(timed.map(({ ops }) => ops));
  const seconds = sum(timed.map((trace) => trace.seconds ?? 0));
  const kops = kopsOf(timedOps, seconds);
  const points = {
    utilization: pointsOn(FORMULAS[formula].utilization, utilization),
    throughput: pointsOn(FORMULAS[formula].kops, kops),
  };
  const score = traces.every(({ valid }) => valid) ? points.utilization + points.throughput : 0;
  // A busy machine slows many traces alike, so their errors add up, and do not cancel.
  const errors = timed.map(
    (trace) =>
      (trace.seconds ?? 0) * (Math.log((trace.kopsInterval?.high ?? Infinity) / (trace.kops ?? 0)) || 0),
  );
  const kopsInterval = intervalOf(withMargin(kops, sum(errors) / seconds || 0));
  return { utilization, kops, kopsInterval, timedOps, seconds, points, score };
}
