import type { LockStats } from '../../../allocators/contract.js';
import { contendedShareIn, locksOf, waitNsPerOpIn } from '../../../engine/measure/contention.js';
import { latenciesOf, overallPercentiles } from '../../../engine/measure/latency.js';
import { totalOf } from '../../../engine/measure/lock-totals.js';
import { isStarved, type ReplaySlice } from '../../../engine/measure/replay-candidate.js';
import { opsIn, rateOf, type Series, throughputOf } from '../../../engine/measure/sampler.js';
import type { ByOperation, HeapSample, Latency, TimeCounts } from '../../../engine/result.js';
import type { CheckedResult } from '../../../engine/verify/checked-pass.js';
import { type Interval, intervalOf, median } from '../../../util/statistics.js';

/** What a sweep has recorded of one candidate at one thread count. */
export interface Timing {
  readonly label: string;
  readonly threads: number;
  readonly checked: CheckedResult;
  readonly series: Series<ReplaySlice>;
  readonly times: readonly ByOperation<TimeCounts>[];
  /** True if the heap held too few rounds for a warm-up. */
  readonly isUsedUp: boolean;
}

export type Speed = Pick<Measurement, 'opsPerSecond' | 'samples'>;

/** One candidate at one thread count. */
export interface Measurement {
  /** Short, and unique to the candidate. */
  readonly label: string;
  readonly threads: number;
  /** The operations of all samples, divided by their time. */
  readonly opsPerSecond: number;
  /** Each interval in a report has 95% confidence. */
  readonly opsPerSecondInterval: Interval;
  /** False if the speed was still changing at the end, or if the heap held too few rounds for a warm-up. */
  readonly settled: boolean;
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
  /** For malloc, free and realloc together. These and the latencies are from rounds after the samples. */
  readonly p50Ns: number;
  readonly p99Ns: number;
  readonly p999Ns: number;
  readonly latencyNs: ByOperation<Latency>;
  /** The figures of memory are from the checked pass. For a native allocator, the heap is its resident memory. */
  readonly peakHeapBytes: number;
  readonly peakLiveBytes: number;
  /** What was still resident after every block was freed. Null for a heap in a buffer, which never shrinks. */
  readonly heldBytes: number | null;
  /** Empty for a heap in a buffer, unless `--html` or the option `heapProfile` is given. */
  readonly timeline: readonly HeapSample[];
  /** `peakLiveBytes` divided by `peakHeapBytes`. */
  readonly utilization: number;
  /** The operations in all timed samples. `locks` covers the same samples. */
  readonly ops: number;
  readonly acquisitionsPerOp: number;
  /** The share of acquisitions that had to wait for their lock, from 0 to 1. */
  readonly contendedShare: number;
  readonly contendedShareInterval: Interval;
  /** The time that threads waited for locks, divided by all operations. */
  readonly waitNsPerOp: number;
  readonly waitNsPerOpInterval: Interval;
  readonly locks: readonly LockStats[];
  /** The calls that the traces ask for, and for which the allocator got malloc. */
  readonly missingCalls: readonly string[];
}

function quartiles(values: readonly number[]): Measurement['spread'] {
  const sorted = values.toSorted((a, b) => a - b);
  const half = Math.ceil(sorted.length / 2);
  return { low: median(sorted.slice(0, half)), high: median(sorted.slice(-half)) };
}

export function speedOf(series: Series): Speed {
  return {
    opsPerSecond: Math.round(throughputOf(series).value),
    samples: series.samples.map((slices) => Math.round(rateOf(slices))),
  };
}

export function measurementOf(timing: Timing, onFewestThreads?: Timing): Measurement {
  const { label, threads, checked, series, times } = timing;
  const { peakLiveBytes } = checked;
  const { peakHeapBytes } = checked.summary;
  const { opsPerSecond, samples } = speedOf(series);
  const [contended, wait] = [contendedShareIn(series), waitNsPerOpIn(series)];
  const ops = opsIn(series.samples.flat());
  const locks = locksOf(series);
  return {
    label,
    threads,
    opsPerSecond,
    opsPerSecondInterval: intervalOf(throughputOf(series), Math.round),
    settled: series.settled && !timing.isUsedUp,
    samples,
    starvedSamples: series.samples.filter((slices) => isStarved(slices, threads)).length,
    spread: quartiles(samples),
    scaling: onFewestThreads ? opsPerSecond / speedOf(onFewestThreads.series).opsPerSecond : null,
    ...overallPercentiles(times),
    latencyNs: latenciesOf(times),
    peakHeapBytes,
    peakLiveBytes,
    heldBytes: checked.heldBytes,
    timeline: checked.heapProfile?.timeline ?? [],
    utilization: peakLiveBytes / Math.max(1, peakHeapBytes),
    ops,
    acquisitionsPerOp: totalOf(locks, 'acquisitions') / Math.max(1, ops),
    contendedShare: contended.value,
    contendedShareInterval: intervalOf(contended),
    waitNsPerOp: wait.value,
    waitNsPerOpInterval: intervalOf(wait),
    locks,
    missingCalls: checked.missingCalls,
  };
}
