// The jobs that worker threads run, and the result that each thread returns. `kind` tells them apart.
import type { LockStats } from '../../allocators/contract.js';
import type { LoadName } from '../growth/loads.js';
import type { EndRule, Growth } from '../growth/trend.js';
import type { TimeCounts } from '../measure/call-times.js';
import type { Recording } from '../measure/profile/profiler.js';
import type { ByOperation, PassName } from '../result.js';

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
  /** If given, the threads then replay once more, and time every call. `rounds` has an entry for each thread. */
  readonly timed?: {
    readonly warmUp: RunLimits;
    readonly rounds: readonly number[];
    readonly mailMemory: SharedArrayBuffer;
  };
}

/** What the jobs that replay no trace have in common. They check every byte. */
interface SyntheticJob {
  readonly limits: RunLimits;
  readonly shadowMemory: SharedArrayBuffer;
}

/** All threads repeat one round of work, to see whether the heap keeps growing. The kind selects the pass. */
export interface GrowthJob extends SyntheticJob {
  readonly kind: 'leak-probe' | 'growth';
  readonly load: LoadName;
  /** The requests of one round. */
  readonly sizes: readonly number[];
  readonly usedMemory: SharedArrayBuffer;
  readonly end: EndRule;
}

/** All threads make the calls at the edges of the contract, and fill the heap. */
export interface LimitsJob extends SyntheticJob {
  readonly kind: 'limits';
}

/** Thread 0 has the other threads terminated, `limits.rounds` times in all, and reclaims each. */
export interface KillJob extends SyntheticJob {
  readonly kind: 'kill';
  readonly sizes: readonly number[];
  readonly tableMemory: SharedArrayBuffer;
}

/** All threads keep busy for `limits.ms`, without any allocator. */
export interface SpinJob {
  readonly kind: 'spin';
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
  | CheckedReplayJob
  | ThroughputJob
  | GrowthJob
  | LimitsJob
  | KillJob
  | SpinJob
  | CheckTraceJob
  | TimeTraceJob
  | PeakHeapJob
  | PacedJob;

/** The pass that failures and progress name for each job. */
export const PASS_OF: Readonly<Record<Job['kind'], PassName>> = {
  'checked-replay': 'checked',
  'check-trace': 'checked',
  growth: 'checked',
  limits: 'checked',
  kill: 'checked',
  'leak-probe': 'leak',
  spin: 'bare',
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
  /** The operations of this thread's own rounds. `ops` instead counts a free for the thread that made it. */
  readonly ownOps: number;
  /** The time until this thread's own rounds were done, and the part of all its time that the calls took. */
  readonly busyMs: number;
  readonly callMs: number;
  readonly highestAddress: number;
  readonly peakLiveBytes: number;
  /** Thread 0 reports the locks, once all threads have finished. Otherwise this is empty. */
  readonly locks: readonly LockStats[];
  readonly times: ByOperation<TimeCounts>;
  /** Null if the heap was not profiled. */
  readonly recording: Recording | null;
}

export interface ThroughputResult extends ReplayCounts {
  readonly kind: 'throughput';
  /** Thread 0 reports the locks. For the other threads this is empty. */
  readonly locks: readonly LockStats[];
  /** The latencies of the timed rounds, if there were any. */
  readonly times?: ByOperation<TimeCounts>;
}

export interface SyntheticCounts {
  /** Calls into the allocator. */
  readonly ops: number;
  readonly peakLiveBytes: number;
  readonly highestAddress: number;
}

export interface GrowthResult extends SyntheticCounts {
  readonly kind: GrowthJob['kind'];
  /** Thread 0 reports it, once the last round is done. */
  readonly growth?: Growth;
}

export interface LimitsResult extends SyntheticCounts {
  readonly kind: 'limits';
  /** The bytes that this thread got each time that the heap was filled. Empty if the heap was too small to start. */
  readonly filledBytes: readonly number[];
  /** Whether it saw the allocator return an address twice, before the heap was first full. */
  readonly reused: boolean;
}

export interface KillResult extends SyntheticCounts {
  readonly kind: 'kill';
  /** Thread 0 reports these two. Both are 0 if the allocator has no `reclaim`. */
  readonly terminations: number;
  readonly insideCalls: number;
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
  | GrowthResult
  | LimitsResult
  | KillResult
  | CheckTraceResult
  | TimeTraceResult
  | PeakHeapResult
  | PacedSingleResult
  | PacedThreadedResult;

export type ResultOf<J extends Job> = JobResult & { kind: J['kind'] };
