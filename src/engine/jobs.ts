// The jobs that worker threads run, and the result that each thread returns. `kind` tells them apart.

import type { FunctionWork, LockStats } from '../allocators/contract.js';
import type { ByOperation, HeapSample, PassName } from './result.js';
import type { Operation } from './sequences/operations.js';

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

/** All threads replay the workload with no checks, one step at a time. */
export interface BareReplayJob {
  readonly kind: 'bare-replay';
  /** Runs the reference allocator after every few thousand calls, on the same thread. */
  readonly withReference: boolean;
}

/** All threads run the reference allocator, one step at a time. */
export interface ReferenceJob {
  readonly kind: 'reference';
}

/** What the jobs that replay no trace have in common. They check every byte. */
interface SyntheticJob {
  readonly limits: RunLimits;
  readonly shadowMemory: SharedArrayBuffer;
}

/**
 * - `own-frees`: a thread frees its own blocks. `realloc-up` and `realloc-down` also resize some of them.
 * - `exchange`: each thread leaves some blocks to the next thread, which frees them in the next round.
 * - `churn`: like `exchange`, but each round is a new generation of threads.
 * - `producer-consumer`: even threads only allocate, and odd threads only free.
 */
export type LoadName =
  'own-frees' | 'realloc-up' | 'realloc-down' | 'exchange' | 'churn' | 'producer-consumer';

/** When a run ends, if that is before its last round. */
export type EndRule =
  /** As soon as the heap keeps growing, because that makes some allocators slow. Or when it has long been still. */
  | { readonly run: 'short'; readonly endsWhenStill: boolean }
  /** When the growth has slowed down, or has reached a size that no cache or quarantine should have. */
  | { readonly run: 'long'; readonly enoughBytes: number; readonly enoughRounds: number };

/** All threads repeat one round of work, to see whether the heap keeps growing. The kind selects the pass. */
export interface GrowthJob extends SyntheticJob {
  readonly kind: 'leak-probe' | 'growth';
  readonly load: LoadName;
  /** The requests of one round. */
  readonly sizes: readonly number[];
  readonly usedMemory: SharedArrayBuffer;
  readonly end: EndRule;
}

/** The threads make the calls of a sequence, one call at a time. */
export interface SequenceJob {
  readonly kind: 'sequence';
  readonly operations: readonly Operation[];
  readonly shadowMemory: SharedArrayBuffer;
  /** Holds the bytes served so far, and then the SharedBlocks. */
  readonly stateMemory: SharedArrayBuffer;
  /** Refusing a request of up to this size is a failure, while the heap has been used little. */
  readonly mustServe: number;
  /** If given, the sequence runs this many times. Then the threads fill the heap, to see what is left of it. */
  readonly repeats?: number;
}

/** One thread looks for the sizes at which the allocator changes its behaviour. */
export interface EdgesJob {
  readonly kind: 'edges';
  readonly largest: number;
}

/** Each thread allocates blocks of these sizes, to see whether the heap holds what the allocator reserves. */
export interface ReservationJob {
  readonly kind: 'reservation';
  readonly sizes: readonly number[];
}

/** All threads fill the heap, and use it while it is full. */
export interface LimitsJob extends SyntheticJob {
  readonly kind: 'limits';
}

/** Thread 0 has the other threads terminated, `limits.rounds` times in all, and reclaims each. */
export interface KillJob extends SyntheticJob {
  readonly kind: 'kill';
  readonly sizes: readonly number[];
  readonly tableMemory: SharedArrayBuffer;
}

/** One thread replays one trace in file order. It checks every byte, and measures the heap. */
export interface CheckTraceJob {
  readonly kind: 'check-trace';
  readonly shadowMemory: SharedArrayBuffer;
  /** The heap checker runs after every `checkEvery` operations, once `checkAfter` of them are done. */
  readonly checkEvery: number;
  readonly checkAfter: number;
}

/** One thread times one trace again and again, one step at a time. Each run gets a fresh heap. */
export interface TimeTraceJob {
  readonly kind: 'time-trace';
  /** The hash of the addresses that `check-trace` saw. */
  readonly fingerprint: number;
  /** If true, a step has no result unless the first run returned those same addresses. */
  readonly mustRepeat: boolean;
}

/** All threads replay the workload in turns, so that the peak heap is the same in every run. */
export interface PeakHeapJob {
  readonly kind: 'peak-heap';
  readonly rounds: number;
  /** Lets all threads take each turn at once, as they did for baselines of version 1. */
  readonly atOnce: boolean;
}

/** One thread replays the traces one after another, and counts how much of the allocator's code runs. */
export interface CountWorkJob {
  readonly kind: 'count-work';
  /** False if the driver counts its own work. */
  readonly usesCoverage: boolean;
}

export type Job =
  | CountWorkJob
  | CheckedReplayJob
  | BareReplayJob
  | ReferenceJob
  | GrowthJob
  | LimitsJob
  | SequenceJob
  | EdgesJob
  | ReservationJob
  | KillJob
  | CheckTraceJob
  | TimeTraceJob
  | PeakHeapJob;

/** Continues a job for a short time, and measures it. */
export interface SliceStep {
  readonly kind: 'slice';
  /** A thread stops after this long, or after `mostOps` operations. */
  readonly ms: number;
  readonly mostOps: number;
  /** With `timed` every call is timed, and with `warm-up` some are. With `alone`, only thread 0 works. */
  readonly mode: 'bare' | 'timed' | 'warm-up' | 'alone';
}

/** Ends a job. Before that, each thread replays its entry of `timedRounds`, and times every call. */
export interface FinishStep {
  readonly kind: 'finish';
  readonly timedRounds?: readonly number[];
}

/** Some jobs keep their heap and their compiled code in the workers, and wait for steps. */
export type Step = SliceStep | FinishStep;

/** The pass that failures and progress name for each job. */
export const PASS_OF: Readonly<Record<Job['kind'], PassName>> = {
  'checked-replay': 'checked',
  'check-trace': 'checked',
  growth: 'checked',
  limits: 'checked',
  sequence: 'checked',
  edges: 'checked',
  reservation: 'checked',
  kill: 'checked',
  'leak-probe': 'leak',
  'bare-replay': 'bare',
  reference: 'bare',
  'time-trace': 'bare',
  'count-work': 'bare',
  'peak-heap': 'bare',
};

/** For each time that occurred, in rising order: the nanoseconds, and the number of calls. */
export type TimeCounts = readonly (readonly [ns: number, calls: number])[];

/** Evenly spread marks from the shadow memory: 0 for no payload, or the holding thread plus 1. */
export interface Snapshot extends HeapSample {
  readonly marks: Uint8Array;
  readonly bytesPerMark: number;
}

/** What one thread saw of the whole heap. Times are on the shared clock. */
export interface Recording {
  readonly samples: readonly HeapSample[];
  readonly snapshot?: Snapshot;
}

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

export interface BareReplayResult {
  readonly kind: 'bare-replay';
  /** Thread 0 reports this. See `Driver.lockWords`. */
  readonly lockWords: readonly Int32Array[];
}

export interface SliceResult extends ReplayCounts {
  readonly kind: 'slice';
  /** The longest time between two readings of the clock. The thread reads it several times a millisecond. */
  readonly longestPauseMs: number;
  /** Thread 0 reports what happened at the locks during the slice. */
  readonly locks?: readonly LockStats[];
  /** What the reference allocator did during the slice. `elapsedMs` leaves that time out. */
  readonly reference?: { readonly ops: number; readonly ms: number };
  /** Only for a timed slice. */
  readonly times?: ByOperation<TimeCounts>;
}

export interface FinishResult {
  readonly kind: 'finish';
  readonly times: ByOperation<TimeCounts>;
}

export interface SyntheticCounts {
  /** Calls into the allocator. */
  readonly ops: number;
  readonly peakLiveBytes: number;
  readonly highestAddress: number;
}

/** What one run of repeated work did to a fresh heap. */
export interface Growth {
  /** The size of the heap after each round. */
  readonly bytesByRound: readonly number[];
  /** The round in which malloc first returned memory that had been used before; null if it never did. */
  readonly firstReuse: number | null;
  /** Whether the allocator returned null. */
  readonly ranOut: boolean;
  /** The memory that could not be allocated again after every block was freed. 0 if the heap stopped growing. */
  readonly lostBytes: number;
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
}

export interface SequenceResult extends SyntheticCounts {
  readonly kind: 'sequence';
  /** After `repeats`: about how much of the heap this thread could still allocate. NaN if it never got a null. */
  readonly capacity: number;
}

export interface ReservationResult {
  readonly kind: 'reservation';
  /** Whether any block lay close to the one before it. */
  readonly hasNeighbours: boolean;
}

export interface EdgesResult {
  readonly kind: 'edges';
  readonly edges: readonly number[];
  /** The optional calls that the allocator does not have. */
  readonly lacks: readonly ('calloc' | 'alignedAlloc' | 'usableSize')[];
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

export interface PeakHeapResult {
  readonly kind: 'peak-heap';
  readonly highestAddress: number;
}

export interface CountWorkResult {
  readonly kind: 'count-work';
  readonly calls: number;
  /** Empty if `problem` says why nothing was counted. */
  readonly functions: readonly FunctionWork[];
  readonly problem?: string;
}

export type JobResult =
  | CountWorkResult
  | CheckedReplayResult
  | BareReplayResult
  | SliceResult
  | FinishResult
  | GrowthResult
  | LimitsResult
  | SequenceResult
  | EdgesResult
  | ReservationResult
  | KillResult
  | CheckTraceResult
  | PeakHeapResult;

export type ResultOf<J extends Job | Step> = JobResult & { kind: J['kind'] };
