// The only loop that times an allocator on several threads.

import { performance } from 'node:perf_hooks';
import type { LockStats } from '../../allocators/contract.js';
import { sharedNow } from '../../util/clock.js';
import type { Step } from '../jobs.js';
import type { ReplayCounts } from '../replay/replayer.js';
import type { ByOperation, TimeCounts } from '../result.js';
import type { WorkerContext } from '../workers/session.js';

/** Continues a job for a short time, and measures it. */
export interface SliceStep extends Step<SliceResult> {
  readonly kind: 'slice';
  /** A thread stops after this long, or after `maxOps` operations. */
  readonly ms: number;
  readonly maxOps: number;
  /** With `timed` every call is timed, and with `warm-up` some are. */
  readonly mode: 'bare' | 'timed' | 'warm-up';
}

export interface SliceResult extends ReplayCounts {
  /** The longest time between two readings of the clock. The thread reads it several times a millisecond. */
  readonly longestPauseMs: number;
  /** The part of `elapsedMs` in which it waited for the other workers of a trace. */
  readonly waitedMs?: number;
  /** Processor time that this process does not see, because a child process used it. */
  readonly processorMs?: number;
  /** Thread 0 reports what happened at the locks during the slice. */
  readonly locks?: readonly LockStats[];
  /** What the reference allocator did during the slice. `elapsedMs` leaves that time out. */
  readonly reference?: { readonly ops: number; readonly ms: number };
  /** Only for a timed slice. */
  readonly times?: ByOperation<TimeCounts>;
}

/** Ends a job. Before that, each thread replays its entry of `timedRounds`, and times every call. */
export interface FinishStep extends Step<FinishResult> {
  readonly kind: 'finish';
  readonly timedRounds?: readonly number[];
}

export interface FinishResult {
  readonly times: ByOperation<TimeCounts>;
}

/** A thread reads the clock about this often, so that all threads stop at nearly the same moment. */
const CLOCK_INTERVAL_MS = 0.25;
const LONGEST_STRIDE = 2048;
/** One thread alone may go on this much longer, to end a slice with a round. All slices then hold the same work. */
const OVERTIME_MS = 50;

/** Work that can stop after a few operations, and go on from there. */
export interface Resumable {
  readonly calls: number;
  readonly crossFrees: number;
  readonly waitedMs?: number;
  /** True at the start, and after the last operation of a round. */
  readonly isBetweenRounds: boolean;
  advance(maxOps: number): void;
}

/**
 * Runs one thread's part of a slice, and returns when all threads have stopped. A stride is the work between two
 * readings of the clock.
 */
export function runSlice(
  { control, status, task }: WorkerContext,
  work: Resumable,
  step: SliceStep,
  afterStride?: (strides: number) => void,
): SliceResult {
  const { calls, crossFrees, waitedMs = 0 } = work;
  const { maxOps } = step;
  control.barrier(status);
  // `performance.now` is the cheaper clock, but each thread has its own zero.
  const start = performance.now() - (sharedNow() - control.lastBarrierMs);
  let now = performance.now();
  let longestPauseMs = 0;
  let stride = 1;
  let hasBegunRound = false;
  for (let strides = 0; work.calls - calls < maxOps; strides++) {
    const overtimeMs = task.threads === 1 && hasBegunRound && !work.isBetweenRounds ? OVERTIME_MS : 0;
    // Each thread makes at least one call, however late it gets a core.
    if (strides > 0 && now - start >= step.ms + overtimeMs) break;
    hasBegunRound ||= work.isBetweenRounds;
    const before = now - (work.waitedMs ?? 0);
    work.advance(Math.min(stride, maxOps));
    afterStride?.(strides);
    now = performance.now();
    const strideMs = now - (work.waitedMs ?? 0) - before;
    longestPauseMs = Math.max(longestPauseMs, strideMs);
    stride = strideMs < CLOCK_INTERVAL_MS ? Math.min(2 * stride, LONGEST_STRIDE) : (stride + 1) >> 1;
  }
  control.barrier(status);
  return {
    ops: work.calls - calls,
    crossFrees: work.crossFrees - crossFrees,
    elapsedMs: now - start,
    waitedMs: (work.waitedMs ?? 0) - waitedMs,
    longestPauseMs,
  };
}
