// What the threads replay. The coordinator makes it, in plan.ts.

import type { Trace } from '../../trace/trace.js';
import { GiB, KiB, MiB } from '../../util/units.js';

/** The most traces that a thread replays at the same time. */
export const MAX_OPEN = 4;
export const MAX_HEAP_BYTES = 4 * GiB;
export const MIN_HEAP_BYTES = KiB;

export interface PlannedTrace {
  readonly trace: Trace;
  /** Heap that a replay needs at its peak, for each thread. */
  readonly needBytes: number;
  /** The operations that made the blocks which the trace never frees. */
  readonly leftovers: Uint32Array;
  /** Set if `trace` holds only one worker's operations of a trace with several threads. */
  readonly part?: Part;
}

/** How one worker's operations fit with those of the other workers that replay the same copy of a trace. */
export interface Part {
  /** This worker's place among them. */
  readonly worker: number;
  /** The number of operations of each of them. */
  readonly opsOf: readonly number[];
  /** Triples, in order: an operation of this worker, another worker, and how many operations that must have done first. */
  readonly waits: Uint32Array;
  /** For each thread that ends, in order: how many operations this worker has then done. */
  readonly ends: Uint32Array;
  /** For each run of SLOTS_IN_RUN slots: the worker that allocates their blocks. */
  readonly homes: Uint8Array;
  readonly crossFrees: number;
  /** The workers share the records of the blocks, and tell each other how far they are. */
  readonly blockMemory: SharedArrayBuffer;
  readonly progressMemory: SharedArrayBuffer;
}

/** Each worker fills its own runs of slots, so that the workers seldom write to the same cache line. */
export const SLOTS_IN_RUN = 64;
/** The most words in the record of a block. */
export const MAX_BLOCK_WORDS = 3;
/** Each worker's words in `progressMemory` have two cache lines to themselves. */
export const PROGRESS_WORDS = 32;

/** The traces that the threads replay, and the size of their heap. */
export interface Workload {
  readonly traces: readonly PlannedTrace[];
  readonly heapBytes: number;
  /** True if the user or a handout chose `heapBytes`. No larger heap is tried then. */
  readonly isHeapFixed: boolean;
  /** A thread opens another trace only if its open traces then need no more than this together. */
  readonly openBytes: number;
  /** The limit for the bytes in a thread's mailbox. One block may go over it. */
  readonly inFlightBytes: number;
  /** The most that all threads together can need at once. */
  readonly worstCaseBytes: number;
}

/** The operations of all traces together. */
export function roundOpsOf({ traces }: Workload): number {
  return traces.reduce((sum, { trace }) => sum + trace.ops, 0);
}

/** How many copies of a trace run side by side. Without threads of its own, each worker replays one. */
export function copiesOf({ threads }: Trace, workers: number): number {
  return Math.max(1, Math.floor(workers / (threads?.peakAlive ?? 1)));
}

/** The operations of one round, for each thread on average. */
export function meanRoundOps({
  workload,
  threads,
}: {
  readonly workload: Workload;
  readonly threads: number;
}): number {
  return workload.traces.reduce((sum, { trace }) => sum + copiesOf(trace, threads) * trace.ops, 0) / threads;
}

/**
 * A worker may run ahead of the others in the file's order until it has asked for this many bytes. So the live bytes
 * of a replay are at most this much above the trace's peak, or one request if that is larger.
 */
export function leadBytesOf({ peakLiveBytes }: Trace): number {
  return peakLiveBytes / 2 + MiB;
}

export function powerOfTwoAbove(bytes: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(1, bytes)));
}

/** A trace with more threads than this shares its workers among them, unless the user asks for more. */
const MAX_RECORDED_WORKERS = 16;

/** The usual number of workers, unless traces have threads of their own: then one for each that is alive at once. */
export function workersFor(traces: readonly Trace[], usual: number): number {
  return traces.reduce(
    (most, { threads }) =>
      Math.max(most, threads ? Math.min(threads.peakAlive, MAX_RECORDED_WORKERS) : usual),
    1,
  );
}
