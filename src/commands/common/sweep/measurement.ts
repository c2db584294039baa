import type { LockStats } from '../../../allocators/contract.js';
import { latenciesOf, overallP99 } from '../../../engine/measure/latency.js';
import { contendedShareOf, sumLocks, totalOf } from '../../../engine/measure/lock-totals.js';
import type { ByOperation, Latency } from '../../../engine/result.js';
import { geometricMean, median } from '../../../util/statistics.js';
import type { Trial } from './trials.js';

/** One candidate at one thread count. */
export interface Measurement {
  /** Short, and unique to the candidate. */
  readonly label: string;
  readonly threads: number;
  /** The geometric mean of `samples`. */
  readonly opsPerSecond: number;
  /** Operations a second in each repeat, in order. */
  readonly samples: readonly number[];
  /** How many of `samples` ran while other processes had the cores. */
  readonly starvedSamples: number;
  /** The lower and upper quartiles of `samples`. */
  readonly spread: { readonly low: number; readonly high: number };
  /**
   * The throughput divided by that of the same candidate at the fewest threads; null if that was not measured.
   */
  readonly scaling: number | null;
  /** For malloc, free and realloc together. This and the latencies are from the first sample. */
  readonly p99Ns: number;
  readonly latencyNs: ByOperation<Latency>;
  /** The two peaks are from the checked pass. */
  readonly peakHeapBytes: number;
  readonly peakLiveBytes: number;
  readonly utilization: number;
  /** The operations in all timed samples. `locks` covers the same samples. */
  readonly ops: number;
  readonly acquisitionsPerOp: number;
  /** The share of acquisitions that had to wait for their lock, from 0 to 1. */
  readonly contendedShare: number;
  readonly locks: readonly LockStats[];
}

function quartiles(values: readonly number[]): Measurement['spread'] {
  const sorted = values.toSorted((a, b) => a - b);
  const half = Math.ceil(sorted.length / 2);
  return { low: median(sorted.slice(0, half)), high: median(sorted.slice(-half)) };
}

function throughputOf({ samples }: Trial): number {
  return Math.round(geometricMean(samples.map(({ opsPerSecond }) => opsPerSecond)));
}

export function measurementOf(trial: Trial, onFewestThreads?: Trial): Measurement {
  const { label, threads, checked } = trial;
  const { peakLiveBytes } = checked;
  const { peakHeapBytes } = checked.summary;
  const times = trial.samples[0].times ?? checked.times;
  const samples = trial.samples.map(({ opsPerSecond }) => opsPerSecond);
  const ops = trial.samples.reduce((sum, { summary }) => sum + summary.ops, 0);
  const locks = sumLocks(trial.samples.map((sample) => sample.locks));
  return {
    label,
    threads,
    opsPerSecond: throughputOf(trial),
    samples,
    starvedSamples: trial.samples.filter(({ starved }) => starved).length,
    spread: quartiles(samples),
    scaling: onFewestThreads ? throughputOf(trial) / throughputOf(onFewestThreads) : null,
    p99Ns: overallP99(times),
    latencyNs: latenciesOf(times),
    peakHeapBytes,
    peakLiveBytes,
    utilization: peakLiveBytes / Math.max(1, peakHeapBytes),
    ops,
    acquisitionsPerOp: totalOf(locks, 'acquisitions') / Math.max(1, ops),
    contendedShare: contendedShareOf(locks),
    locks,
  };
}
