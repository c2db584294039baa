// What the threads replay. The coordinator makes it, in plan.ts.

import type { Trace } from '../../trace/trace.js';
import { GiB, KiB } from '../../util/units.js';

/** The most traces that a thread replays at the same time. */
export const MAX_OPEN = 4;
export const MAX_HEAP_BYTES = 4 * GiB;
export const MIN_HEAP_BYTES = 16 * KiB;

export interface PlannedTrace {
  readonly trace: Trace;
  /** Heap that one replay needs at its peak. */
  readonly needBytes: number;
  /** The operations that made the blocks which the trace never frees. */
  readonly leftovers: Uint32Array;
}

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

/** The operations of one round on one thread. */
export function roundOpsOf({ traces }: Workload): number {
  return traces.reduce((sum, { trace }) => sum + trace.ops, 0);
}

export function powerOfTwoAbove(bytes: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(1, bytes)));
}
