import type { AllocatorSpec, Waste } from '../../allocators/contract.js';
import { kindOf } from '../../allocators/registry.js';
import { FREE, REALLOC, type Trace } from '../../trace/trace.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes, GiB, KiB, MiB, plural } from '../../util/units.js';
import type { SkippedTrace } from '../result.js';
import { BLOCK_OVERHEAD, HEAP_OVERHEAD, needOf, turnoverOf } from './heap-need.js';

export const MAX_HEAP_BYTES = 4 * GiB;
export const MIN_HEAP_BYTES = 16 * KiB;
/** Traces that a thread has open at once. */
export const MAX_OPEN = 4;
/** Size classes that a trace is taken to use, when each sets a chunk aside. */
const CLASSES_IN_USE = 64;
/** With more live blocks than this, a pass of an allocator that walks them all takes minutes. */
const LONG_WALK_BLOCKS = 16_384;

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

/** The operations of one round on one thread. */
export function roundOpsOf({ traces }: Workload): number {
  return traces.reduce((sum, { trace }) => sum + trace.ops, 0);
}

export function powerOfTwoAbove(bytes: number): number {
  return 2 ** Math.ceil(Math.log2(Math.max(1, bytes)));
}

type SizedTrace = Omit<PlannedTrace, 'leftovers'>;

export function wasteOf(allocator: AllocatorSpec | undefined): Waste | undefined {
  return allocator && kindOf(allocator).waste?.(allocator);
}

function totalNeedOf(traces: readonly SizedTrace[]): number {
  return traces.reduce((sum, { needBytes }) => sum + needBytes, 0);
}

function largestFirst(traces: readonly SizedTrace[]): SizedTrace[] {
  return traces.toSorted((a, b) => b.needBytes - a.needBytes);
}

function openNeedOf(traces: readonly SizedTrace[]): number {
  return totalNeedOf(largestFirst(traces).slice(0, MAX_OPEN));
}

/** The most that a design which does not reuse memory freely can take over a whole pass. */
function retainedBytesOf(traces: readonly SizedTrace[], { threads, rounds, allocator }: Sizing): number {
  const waste = wasteOf(allocator);
  if (!waste || waste.reuse === 'always') return 0;
  if (waste.reuse === 'same-size')
    return threads * totalNeedOf(traces) + CLASSES_IN_USE * (waste.chunkBytes ?? 0);
  const turnover = traces.reduce((sum, { trace }) => sum + turnoverOf(trace, waste), 0);
  return turnover === 0 ? 0 : threads * rounds * turnover;
}

/** What one round on one thread takes from an allocator that never reuses memory. */
export function bytesWithoutReuse(traces: readonly Trace[]): number {
  return traces.reduce((sum, trace) => sum + trace.requestedBytes + trace.ops * BLOCK_OVERHEAD, 0);
}

/**
 * Generous, since untouched pages are free. It passes 1 GiB only when the live data asks for that,
 * because offsets past 2^31 break allocators that compute in signed 32 bits.
 */
function defaultHeapBytes(traces: readonly SizedTrace[], sizing: Sizing): number {
  const { threads, rounds } = sizing;
  const need = threads * openNeedOf(traces);
  const ample = Math.max(
    256 * MiB,
    16 * need,
    threads * 4 * MiB,
    2 * threads * rounds * bytesWithoutReuse(traces.map(({ trace }) => trace)),
  );
  const least = Math.max(3 * need, retainedBytesOf(traces, sizing) + HEAP_OVERHEAD);
  return Math.min(MAX_HEAP_BYTES, powerOfTwoAbove(Math.max(Math.min(ample, GiB), least)));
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

interface Sizing {
  readonly threads: number;
  /** Infinity for a run that is bound by time. */
  readonly rounds: number;
  readonly heapBytes?: number;
  /** Lets the sizing allow for a design that wastes memory by its nature. */
  readonly allocator?: AllocatorSpec;
}

export interface WorkloadOptions extends Sizing {
  readonly onSkip: (skipped: SkippedTrace) => void;
  readonly onWarning?: (message: string) => void;
}

/** Whether the traces that all threads would have open make too many blocks for this allocator. */
function walkIsTooLong(traces: readonly SizedTrace[], { threads, allocator }: Sizing): boolean {
  if (traces.length === 1 || !allocator || !kindOf(allocator).walksHeap) return false;
  const blocks = traces.map(({ trace }) => trace.peakLiveBlocks).sort((a, b) => b - a);
  return threads * blocks.slice(0, MAX_OPEN).reduce((sum, count) => sum + count) > LONG_WALK_BLOCKS;
}

/** The traces that cannot run, each with a reason that reads on from "it". */
function findTooLarge(traces: readonly SizedTrace[], sizing: Sizing): Map<SizedTrace, string> {
  const { threads, rounds, heapBytes, allocator } = sizing;
  const waste = wasteOf(allocator);
  const limit = heapBytes ?? MAX_HEAP_BYTES;
  const room = `${heapBytes ? '--heap-size is' : 'the largest heap is'} ${formatBytes(limit)}`;
  const why = waste ? ` (${allocator?.name} ${waste.habit})` : '';
  const largestRequest = waste?.largestRequest ?? Infinity;
  // With no reuse, every round of every trace takes its own part of the heap. The smallest get theirs first.
  const neverReuses = waste?.reuse === 'never';
  let taken = neverReuses ? HEAP_OVERHEAD : 0;
  const tooLarge = new Map<SizedTrace, string>();
  for (const sized of largestFirst(traces).reverse()) {
    const need = threads * (neverReuses ? rounds : 1) * sized.needBytes;
    if (sized.trace.largestRequest > largestRequest) {
      const most = `the largest block of ${allocator?.name} is ${formatBytes(largestRequest)}`;
      tooLarge.set(sized, `asks for ${formatBytes(sized.trace.largestRequest)} at once, and ${most}`);
    } else if (taken + need > limit) {
      const beside = need <= limit ? `, of which ${formatBytes(taken)} is taken` : '';
      tooLarge.set(
        sized,
        `needs ${formatBytes(need)} on ${plural(threads, 'thread')}${why}, and ${room}${beside}`,
      );
    } else if (neverReuses) {
      taken += need;
    }
  }
  return tooLarge;
}

/** The heap for one replay of one trace on one thread, or why no heap will do; that reads on from "it". */
export function heapForTrace(
  trace: Trace,
  allocator: AllocatorSpec,
  heapBytes?: number,
): { heapBytes: number } | { reason: string } {
  const sizing = { threads: 1, rounds: 1, heapBytes, allocator };
  const sized = { trace, needBytes: needOf(trace, wasteOf(allocator)) };
  const reason = findTooLarge([sized], sizing).get(sized);
  return reason ? { reason } : { heapBytes: heapBytes ?? defaultHeapBytes([sized], sizing) };
}

/** Sizes the heap, and leaves out the traces that cannot fit it. */
export function planWorkload(all: readonly Trace[], options: WorkloadOptions): Workload {
  const { threads, allocator } = options;
  const waste = wasteOf(allocator);
  if (waste?.reuse === 'never' && options.rounds === Infinity) {
    throw new InputError(
      `${allocator?.name} ${waste.habit}, so no heap is large enough for a --duration: use --rounds`,
    );
  }
  const sized = all.map((trace) => ({ trace, needBytes: needOf(trace, waste) }));
  const tooLarge = findTooLarge(sized, options);
  const traces = sized.filter((one) => {
    const reason = tooLarge.get(one);
    if (reason) options.onSkip({ name: one.trace.name, reason });
    return !reason;
  });
  if (traces.length === 0) throw new InputError('nothing to run: no trace fits the heap');

  const heapBytes = options.heapBytes ?? defaultHeapBytes(traces, options);
  const oneAtATime = walkIsTooLong(traces, options);
  if (oneAtATime) {
    const remedy = `each thread replays one trace at a time instead of ${MAX_OPEN}`;
    options.onWarning?.(`${allocator?.name} walks the whole heap, so ${remedy}; expect a slow run`);
  }
  const share = heapBytes / threads;
  const largestNeed = largestFirst(traces)[0].needBytes;
  const threadNeed = Math.max(largestNeed, Math.min(openNeedOf(traces), share / 3));
  const inFlightBytes = Math.floor(Math.min(share / 16, Math.max(64 * KiB, threadNeed / 8)));
  return {
    traces: traces.map((one) => ({ ...one, leftovers: findLeftovers(one.trace) })),
    heapBytes,
    openBytes: oneAtATime ? 0 : share / 3,
    inFlightBytes,
    worstCaseBytes: threads * (threadNeed + inFlightBytes),
  };
}
