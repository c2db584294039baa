// The checks whose values are the same in every run: integrity, utilization and the use of locks. Work is in work.ts.

import { mean } from '../../util/statistics.js';
import type { BusiestLock, TraceMetrics } from './baseline.js';
import type { GateCheck, GateLimits, Verdict } from './result.js';

export type Metric = Pick<GateCheck, 'metric' | 'label' | 'unit' | 'better'>;

const INTEGRITY: Metric = { metric: 'integrity', label: 'integrity', unit: 'failures', better: 'lower' };
const UTILIZATION: Metric = { metric: 'utilization', label: 'utilization', unit: 'share', better: 'higher' };
const LOCKS: Metric = { metric: 'locksPerOp', label: 'locks per call', unit: 'perOp', better: 'lower' };

const BUSIEST_LOCK: Metric = {
  metric: 'busiestLockPerOp',
  label: 'busiest lock per call',
  unit: 'perOp',
  better: 'lower',
};

/** A lock that is taken less than once in a thousand calls limits no machine's threads, however much that has grown. */
const NEGLIGIBLE_PER_OP = 0.001;
/** Allows for rounding errors, so that a change of exactly the limit passes. */
const ROUNDING = 1e-12;
const WORST_FIRST: readonly Verdict[] = ['fail', 'inconclusive', 'improved'];

export function worstVerdict(checks: readonly GateCheck[]): Verdict {
  return WORST_FIRST.find((candidate) => checks.some(({ verdict }) => verdict === candidate)) ?? 'pass';
}

/** A check that only reports a value, because there is nothing to compare it with. */
export function measured(metric: Metric, current: number, samples = 1): GateCheck {
  const uncompared = { change: null, interval: null, limit: null };
  return { ...metric, trace: null, baseline: null, current, ...uncompared, samples, verdict: 'pass' };
}

export function integrityCheck(failures: number, isFinished: boolean): GateCheck {
  const otherwise = isFinished ? 'pass' : 'inconclusive';
  return { ...measured(INTEGRITY, failures), baseline: 0, verdict: failures > 0 ? 'fail' : otherwise };
}

export function exactCheck(
  metric: Metric,
  baseline: number | null,
  current: number,
  limit: number,
): GateCheck {
  if (baseline === null) return measured(metric, current);
  const scale = metric.unit === 'share' ? 1 : baseline;
  const change = current === baseline ? 0 : (current - baseline) / scale;
  const sign = metric.better === 'higher' ? -1 : 1;
  const isBeyond = Math.abs(change) > limit + ROUNDING;
  return {
    ...measured(metric, current),
    baseline,
    change: Number.isFinite(change) ? change : null,
    limit: sign * limit,
    verdict: isBeyond ? (sign * change > 0 ? 'fail' : 'improved') : 'pass',
  };
}

function utilizationOf(traces: readonly TraceMetrics[]): number {
  return mean(traces.map(({ peakLiveBytes, heapBytes }) => (heapBytes > 0 ? peakLiveBytes / heapBytes : 0)));
}

/** False for an allocator that takes its memory from the system. */
function hasHeapSizes(traces: readonly TraceMetrics[] = []): boolean {
  return traces.some(({ heapBytes }) => heapBytes > 0);
}

function locksPerOpOf(traces: readonly TraceMetrics[]): number | null {
  if (traces.some(({ lockAcquisitions }) => lockAcquisitions === null)) return null;
  const acquisitions = traces.reduce((sum, { lockAcquisitions }) => sum + (lockAcquisitions ?? 0), 0);
  return acquisitions / traces.reduce((sum, { ops }) => sum + ops, 0);
}

/** Utilization is judged on each trace too, or a gain on one could hide a loss on another. */
export function repeatableChecks(
  before: readonly TraceMetrics[] | undefined,
  now: readonly TraceMetrics[],
  limits: GateLimits,
): GateCheck[] {
  const utilization = (
    then: readonly TraceMetrics[] | undefined,
    traces: readonly TraceMetrics[],
  ): GateCheck =>
    exactCheck(
      UTILIZATION,
      then && hasHeapSizes(before) ? utilizationOf(then) : null,
      utilizationOf(traces),
      limits.utilization,
    );
  const byTrace = now.map((trace, index) => ({
    ...utilization(before && [before[index]], [trace]),
    metric: `${UTILIZATION.metric}:${trace.name}`,
    trace: trace.name,
  }));
  const locks = locksPerOpOf(now);
  const locksBefore = before ? locksPerOpOf(before) : null;
  const lockChecks = locks === null ? [] : [exactCheck(LOCKS, locksBefore, locks, limits.locksPerOp)];
  return hasHeapSizes(now) ? [utilization(before, now), ...byTrace, ...lockChecks] : lockChecks;
}

export type CountedLock = BusiestLock & { readonly kind?: 'lock' | 'word' };

export function busiestLockCheck(
  before: BusiestLock | null | undefined,
  now: CountedLock,
  limit: number,
): GateCheck {
  const check = exactCheck(BUSIEST_LOCK, before?.perOp ?? null, now.perOp, limit);
  const isNegligible = Math.max(before?.perOp ?? 0, now.perOp) < NEGLIGIBLE_PER_OP;
  const lock = { baseline: before?.name ?? null, current: now.name, kind: now.kind ?? null };
  return { ...check, lock, verdict: isNegligible ? 'pass' : check.verdict };
}
