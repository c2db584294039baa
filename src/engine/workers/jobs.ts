// The jobs that worker threads run, and the result that each thread returns. `kind` tells them apart.
import type { LockStats } from '../../allocators/contract.js';
import type { Recording } from '../measure/profile/profiler.js';
import type { ByOperation, PassName } from '../result.js';
import type { Trend } from '../verify/trend.js';

/**
 * The length of one replay. In a round, a thread replays every trace once. The thread stops when it has
 * done `rounds` and `ms` have passed, or when it has done `maxRounds`.
 */
export interface RunLimits {
  readonly rounds: number;
  readonly ms: number;
  readonly maxRounds: number;
}

export function exactRounds(rounds: number): RunLimits {
  return { rounds, ms: 0, maxRounds: rounds };
}

/** All threads replay the workload. They check every byte, and time every call. */
export interface CheckedReplayJob {
  readonly kind: 'checked-replay';
  readonly limits: RunLimits;
  readonly shadowMemory: SharedArrayBuffer;
  /** For the TouchedRange. Without it, the heap is not profiled. */
  readonly rangeMemory?: SharedArrayBuffer;
}

/** All threads warm up, and then replay the workload with no checks, to measure its speed. */
export interface ThroughputJob {
  readonly kind: 'throughput';
  readonly limits: RunLimits;
  /** The warm-up is a series of short replays, called windows. */
  readonly warmUp: { readonly window: RunLimits; readonly maxWindows: number };
}

/** All threads replay a small load, until the heap stops growing or runs out. */
export interface LeakProbeJob {
  readonly kind: 'leak-probe';
  readonly limits: RunLimits;
}

/** One thread replays one trace in file order. It checks every byte, and measures the heap. */
export interface CheckTraceJob {
  readonly kind: 'check-trace';
  readonly limits: RunLimits;
  readonly shadowMemory: SharedArrayBuffer;
  /** The heap checker runs after every `checkEvery` operations, once `checkAfter` of them are done. */
  readonly checkEvery: number;
  readonly checkAfter: number;
}

/** One thread times one trace again and again, each time on a fresh heap. */
export interface TimeTraceJob {
  readonly kind: 'time-trace';
  readonly limits: RunLimits;
  readonly maxRuns: number;
  /** The hash of the addresses that `check-trace` saw. */
  readonly fingerprint: number;
  /** If true, the job has no result unless the first run returns those same addresses. */
  readonly mustRepeat: boolean;
}

/** All threads replay the workload in lockstep, so that the peak heap is much the same in every run. */
export interface PeakHeapJob {
  readonly kind: 'peak-heap';
  readonly limits: RunLimits;
}

/** Times the allocator in turns with the reference allocator, on one thread or on all. */
export interface PacedJob {
  readonly kind: 'paced-single' | 'paced-threaded';
  /** The length of one iteration. */
  readonly limits: RunLimits;
  /** How many iterations the heap can hold, warm-up included. */
  readonly maxIterations: number;
}

export type Job =
  CheckedReplayJob | ThroughputJob | LeakProbeJob | CheckTraceJob | TimeTraceJob | PeakHeapJob | PacedJob;

/** The pass that failures and progress name for each job. */
export const PASS_OF: Readonly<Record<Job['kind'], PassName>> = {
  'checked-replay': 'checked',
  'check-trace': 'checked',
  'leak-probe': 'leak',
  throughput: 'bare',
  'time-trace': 'bare',
  'peak-heap': 'bare',
  'paced-single': 'bare',
  'paced-threaded': 'bare',
};

export interface ReplayCounts {
  readonly ops: number;
  /** Blocks that this thread freed for other threads. */
  readonly crossFrees: number;
  /** From the start barrier to this thread's last call. */
  readonly elapsedMs: number;
}

export interface CheckedReplayResult extends ReplayCounts {
  readonly kind: 'checked-replay';
  readonly highestAddress: number;
  readonly peakLiveBytes: number;
  /** The latencies, in HdrHistogram's compressed base64. */
  readonly histograms: ByOperation<string>;
  /** Null if the heap was not profiled. */
  readonly recording: Recording | null;
}

export interface ThroughputResult extends ReplayCounts {
  readonly kind: 'throughput';
  /** Thread 0 reports the locks. For the other threads this is empty. */
  readonly locks: readonly LockStats[];
}

export interface LeakProbeResult {
  readonly kind: 'leak-probe';
  readonly trend: Trend | 'exhausted';
  /** Whether malloc returned any address twice. */
  readonly reused: boolean;
  readonly highestAddress: number;
  /** If the heap ran out: the bytes that could be allocated again after every block was freed. */
  readonly recoveredBytes: number;
}

/** The heap at the end of the trace, before the blocks that the trace left live are freed. */
export interface CheckTraceResult {
  readonly kind: 'check-trace';
  /** What the allocator's `heapBytes` returned, if it has that function. */
  readonly heapBytes: number | undefined;
  /** From the start of the lowest block to the end of the highest. */
  readonly spanBytes: number;
  readonly highestAddress: number;
  /** A hash of all the addresses that the allocator returned. */
  readonly fingerprint: number;
  readonly hasChecker: boolean;
  readonly locks: readonly LockStats[];
}

export interface TimeTraceResult {
  readonly kind: 'time-trace';
  readonly bestMs: number;
  readonly runs: number;
}

export interface PeakHeapResult {
  readonly kind: 'peak-heap';
  readonly highestAddress: number;
}

/** One replay, cut into slices. After each slice, the reference allocator runs for a while. */
export interface Iteration {
  readonly ops: number;
  readonly sliceMs: readonly number[];
  readonly referenceMs: readonly number[];
}

export interface LatencyIteration extends Iteration {
  readonly p99Ns: number;
}

/** The whole replay is one slice. */
export interface ThreadedIteration extends Iteration {
  /** The time until the last thread had finished its reference slices. */
  readonly referenceWallMs: number;
}

export interface PacedSingleResult {
  readonly kind: 'paced-single';
  readonly iterations: readonly Iteration[];
  /** These time every call, which slows them, so they say nothing about throughput. */
  readonly latencyIterations: readonly LatencyIteration[];
}

export interface PacedThreadedResult {
  readonly kind: 'paced-threaded';
  readonly iterations: readonly ThreadedIteration[];
}

export type JobResult =
  | CheckedReplayResult
  | ThroughputResult
  | LeakProbeResult
  | CheckTraceResult
  | TimeTraceResult
  | PeakHeapResult
  | PacedSingleResult
  | PacedThreadedResult;

export type ResultOf<J extends Job> = Extract<JobResult, { kind: J['kind'] }>;
