import { InputError } from '../input-error.js';
import { FREE, REALLOC, type Trace } from '../trace/trace.js';
import { formatBytes, GiB, KiB, MiB, plural } from '../units.js';
import type { SkippedTrace } from './result.js';

export const MAX_HEAP_BYTES = 4 * GiB;
export const MIN_HEAP_BYTES = 16 * KiB;
/** Traces that a thread has open at once. */
export const MAX_OPEN = 4;
/** A guess at a block's header and padding, for sizing only. */
export const BLOCK_OVERHEAD = 16;

export interface PlannedTrace {
  readonly trace: Trace;
  /** Heap that one replay needs at its peak. */
  readonly needBytes: number;
  /** The operations that made the blocks which the trace never frees. */
  readonly leftovers: Uint32Array;
}

/** What the threads of a pass replay, and in how much room. */
export interface Workload {
  readonly traces: readonly PlannedTrace[];
  readonly heapBytes: number;
  /** A thread opens another trace only while the needs of its open ones stay within this. */
  readonly openBytes: number;
  /** A thread's blocks on their way to other threads exceed this by one block at most. */
  readonly inFlightBytes: number;
  /** The most that all threads together can need at once. */
  readonly worstCaseBytes: number;
}

export function powerOfTwoAbove(bytes: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(1, bytes)));
}

function needOf(trace: Trace): number {
  return trace.peakLiveBytes + trace.peakLiveBlocks * BLOCK_OVERHEAD;
}

function openNeedOf(traces: readonly Trace[]): number {
  const largest = traces.map(needOf).sort((a, b) => b - a);
  return largest.slice(0, MAX_OPEN).reduce((sum, need) => sum + need, 0);
}

/** What one round on one thread takes from an allocator that never reuses memory. */
export function bytesWithoutReuse(traces: readonly Trace[]): number {
  return traces.reduce((sum, trace) => sum + trace.requestedBytes + trace.ops * BLOCK_OVERHEAD, 0);
}

/**
 * Generous, since untouched pages are free. It passes 1 GiB only when the live data asks for that,
 * because offsets past 2^31 break allocators that compute in signed 32 bits.
 */
function defaultHeapBytes(traces: readonly Trace[], threads: number, rounds: number): number {
  const need = threads * openNeedOf(traces);
  const ample = Math.max(
    256 * MiB,
    16 * need,
    threads * 4 * MiB,
    2 * threads * rounds * bytesWithoutReuse(traces),
  );
  return Math.min(MAX_HEAP_BYTES, powerOfTwoAbove(Math.max(Math.min(ample, GiB), 3 * need)));
}

function findLeftovers({ ops, kinds, slots, sizes, slotCount }: Trace): Uint32Array {
  const madeBy = new Int32Array(slotCount).fill(-1);
  for (let op = 0; op < ops; op++) {
    const frees = kinds[op] === FREE || (kinds[op] === REALLOC && sizes[op] === 0);
    madeBy[slots[op]] = frees ? -1 : op;
  }
  const live = madeBy.filter((op) => op >= 0);
  const leftovers = new Uint32Array(new SharedArrayBuffer(4 * live.length));
  leftovers.set(live);
  return leftovers;
}

export interface WorkloadOptions {
  readonly threads: number;
  readonly rounds: number;
  readonly heapBytes?: number;
  readonly onSkip: (skipped: SkippedTrace) => void;
}

/** Sizes the heap, and leaves out the traces that cannot fit it. */
export function planWorkload(all: readonly Trace[], options: WorkloadOptions): Workload {
  const { threads } = options;
  const limit = options.heapBytes ?? MAX_HEAP_BYTES;
  const traces = all.filter((trace) => {
    const need = threads * needOf(trace);
    if (need <= limit) return true;
    const room = `${options.heapBytes ? '--heap-size is' : 'the largest heap is'} ${formatBytes(limit)}`;
    const reason = `needs ${formatBytes(need)} on ${plural(threads, 'thread')}, and ${room}`;
    options.onSkip({ name: trace.name, reason });
    return false;
  });
  if (traces.length === 0) throw new InputError('nothing to run: no trace fits the heap');

  const heapBytes = options.heapBytes ?? defaultHeapBytes(traces, threads, options.rounds);
  const share = heapBytes / threads;
  const largestNeed = traces.reduce((most, trace) => Math.max(most, needOf(trace)), 0);
  const threadNeed = Math.max(largestNeed, Math.min(openNeedOf(traces), share / 3));
  const inFlightBytes = Math.floor(Math.min(share / 16, Math.max(64 * KiB, threadNeed / 8)));
  return {
    traces: traces.map((trace) => ({ trace, needBytes: needOf(trace), leftovers: findLeftovers(trace) })),
    heapBytes,
    openBytes: share / 3,
    inFlightBytes,
    worstCaseBytes: threads * (threadNeed + inFlightBytes),
  };
}
