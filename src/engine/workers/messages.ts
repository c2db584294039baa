// What the coordinator and the workers send each other.
import type { AllocatorSpec, HeapMemory, LockStats } from '../../allocators/contract.js';
import type { Recording } from '../measure/profile/profiler.js';
import type { Workload } from '../replay/workload.js';
import type { ByOperation, Failure } from '../result.js';
import type { Trend } from '../verify/trend.js';

/** A thread replays whole rounds until it has done `rounds` and `ms` have passed, or `maxRounds`. */
export interface RunLimits {
  readonly rounds: number;
  readonly ms: number;
  readonly maxRounds: number;
}

export interface WarmUp {
  readonly window: RunLimits;
  readonly mostWindows: number;
}

/** Replays one trace in file order on one thread, checking every byte. */
export interface AuditJob {
  readonly pass: 'checked';
  readonly solo: true;
  readonly extent: RunLimits;
  readonly ledgerMemory: SharedArrayBuffer;
  /** The heap checker runs after every `checkEvery` operations, once `checkAfter` of them are done. */
  readonly checkEvery: number;
  readonly checkAfter: number;
}

/** Times replays of one trace on one thread, each on a fresh heap. */
export interface TimingJob {
  readonly pass: 'bare';
  readonly solo: true;
  readonly extent: RunLimits;
  /** Of the addresses that the audit saw. */
  readonly fingerprint: number;
  /** Whether other addresses, even on the first heap, make the time void. */
  readonly mustRepeat: boolean;
}

/** Replays on every thread, checking every byte. */
export interface CheckedJob {
  readonly pass: 'checked';
  readonly extent: RunLimits;
  readonly ledgerMemory: SharedArrayBuffer;
  /** Absent: the heap is not profiled. */
  readonly territoryMemory?: SharedArrayBuffer;
}

/** One sample for the gate: the peak heap, or time beside the reference on one thread or on all. */
export interface SampleJob {
  readonly pass: 'bare';
  readonly sample: 'heap' | 'alone' | 'together';
  /** `rounds` make one lap, and `maxRounds` bounds all laps together. */
  readonly extent: RunLimits;
}

export type Job =
  | SampleJob
  | AuditJob
  | TimingJob
  | CheckedJob
  | { readonly pass: 'bare'; readonly extent: RunLimits; readonly warmUp: WarmUp }
  | { readonly pass: 'leak'; readonly extent: RunLimits };

/** What every pass is told. */
export interface PassSettings {
  readonly allocator: AllocatorSpec;
  readonly workload: Workload;
  readonly threads: number;
  readonly seed: number;
  readonly crossFree: number;
  readonly timeoutMs: number;
  /** Zeroed memory for the heap. Absent: the pass reserves its own. */
  readonly arena?: HeapMemory;
}

export interface Task extends PassSettings {
  readonly job: Job;
  readonly thread: number;
  readonly arena: HeapMemory;
  readonly boardMemory: SharedArrayBuffer;
  readonly mailMemory: SharedArrayBuffer;
}

/** One thread's view of the leak pass. */
export interface Wear {
  readonly trend: Trend | 'exhausted';
  readonly reused: boolean;
  readonly highestAddress: number;
  /** After exhaustion: what could be allocated again once everything was freed. */
  readonly recoveredBytes: number;
}

/** The heap as a trace left it, before its leftovers were freed. */
export interface Audit {
  /** As the allocator reports it. */
  readonly heapBytes?: number;
  /** From the start of the lowest block to the end of the highest. */
  readonly spanBytes: number;
  readonly fingerprint: number;
  readonly hasChecker: boolean;
}

export interface Timing {
  readonly bestMs: number;
  readonly runs: number;
}

/** A replay in slices, with the times of the reference slices that ran between them. */
export interface Lap {
  readonly ops: number;
  readonly sliceMs: readonly number[];
  readonly referenceMs: readonly number[];
  /** Under threads: until the last thread had finished its reference slices. */
  readonly referenceWallMs?: number;
  /** Only where every call was timed, which slows the lap. */
  readonly p99Ns?: number;
}

/** One thread's figures. It fills them in as it goes, so a failed pass still has some. */
export interface Metrics {
  ops: number;
  crossFrees: number;
  /** From the start barrier to this thread's last call. */
  elapsedMs: number;
  /** As the allocator reports it. */
  heapBytes?: number;
  highestAddress: number;
  peakLiveBytes: number;
  histograms?: ByOperation<string>;
  recording?: Recording;
  wear?: Wear;
  audit?: Audit;
  laps?: readonly Lap[];
  /** Absent if a later heap did not behave as the first did. */
  timing?: Timing;
  /** These two come from thread 0. */
  locks?: readonly LockStats[];
  controlBytes?: number;
}

export interface Reply {
  readonly figures: Metrics;
  readonly failure?: Failure;
  readonly inputError?: string;
}

/** The words of a record in the mailboxes. */
export function mailWords(job: Job): number {
  return job.pass === 'checked' ? 5 : 2;
}
