// Chooses the traces of a run, and the size of their heap.

import type { Waste } from '../../allocators/backend.js';
import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import { TraceBuilder } from '../../trace/builder.js';
import { atRandom, type BlockChoice, sampleTrace } from '../../trace/sample.js';
import { FREE, REALLOC, type Trace } from '../../trace/trace.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes, GiB, KiB, MiB, plural } from '../../util/units.js';
import type { SkippedTrace } from '../result.js';
import { BLOCK_OVERHEAD, HEAP_OVERHEAD, heapNeedOf, totalAllocatedBytes } from './heap-need.js';
import {
  copiesOf,
  leadBytesOf,
  MAX_HEAP_BYTES,
  MAX_OPEN,
  type PlannedTrace,
  powerOfTwoAbove,
  roundOpsOf,
  type Workload,
} from './workload.js';

/** A guess at the number of size classes that a trace uses, for designs that reserve a chunk for each. */
const CLASSES_IN_USE = 64;
/** With more live blocks than this, an allocator that searches them all needs minutes for a pass. */
const LONG_WALK_BLOCKS = 16_384;

/** More would take seconds to build, and longer to replay. */
const MAX_MERGED_OPS = 20_000_000;

type SizedTrace = Omit<PlannedTrace, 'leftovers'>;

function wasteOf(allocator: AllocatorSpec | undefined): Waste | undefined {
  return allocator && backendOf(allocator).waste;
}

/** The threads that replay one copy of a trace share its need, and some may be ahead of the others. */
function threadNeedOf(trace: Trace, threads: number, waste?: Waste): number {
  const leadBytes =
    trace.threads && threads > 1
      ? Math.min(leadBytesOf(trace), trace.requestedBytes - trace.peakLiveBytes)
      : 0;
  return Math.ceil((copiesOf(trace, threads) * (heapNeedOf(trace, waste) + leadBytes)) / threads);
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

/** The most heap that a design can take during a pass, if it does not always reuse freed memory. */
function retainedBytesOf(traces: readonly SizedTrace[], { threads, rounds, allocator }: Sizing): number {
  const waste = wasteOf(allocator);
  if (!waste || waste.reuse === 'always') return 0;
  if (waste.reuse === 'same-size')
    return threads * totalNeedOf(traces) + CLASSES_IN_USE * (waste.chunkBytes ?? 0);
  const allocated = traces.reduce(
    (sum, { trace }) => sum + copiesOf(trace, threads) * totalAllocatedBytes(trace, waste),
    0,
  );
  return allocated === 0 ? 0 : rounds * allocated;
}

/** What one round of all threads takes from an allocator that never reuses memory. */
export function bytesWithoutReuse(traces: readonly { readonly trace: Trace }[], threads: number): number {
  return traces.reduce(
    (sum, { trace }) => sum + copiesOf(trace, threads) * (trace.requestedBytes + trace.ops * BLOCK_OVERHEAD),
    0,
  );
}

/**
 * The default is generous, because untouched pages cost nothing. It goes above 1 GiB only if the workload
 * needs that, because addresses from 2^31 up break allocators that compute with signed 32-bit numbers.
 */
function defaultHeapBytes(traces: readonly SizedTrace[], sizing: Sizing): number {
  const { threads, rounds } = sizing;
  const need = threads * openNeedOf(traces);
  const ample = Math.max(
    256 * MiB,
    16 * need,
    threads * 4 * MiB,
    2 * rounds * bytesWithoutReuse(traces, threads),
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
  /** Infinity if the run lasts for a given time. */
  readonly rounds: number;
  readonly heapBytes?: number;
  /** Some designs waste memory, and need a larger heap. */
  readonly allocator?: AllocatorSpec;
}

export interface WorkloadOptions extends Sizing {
  readonly onSkip: (skipped: SkippedTrace) => void;
  readonly onWarning?: (message: string) => void;
}

/** Whether the traces that all threads would have open make too many blocks for this allocator. */
function walkIsTooLong(traces: readonly SizedTrace[], { threads, allocator }: Sizing): boolean {
  if (traces.length === 1 || !allocator || !backendOf(allocator).walksHeap) return false;
  const blocks = traces.map(({ trace }) => trace.peakLiveBlocks).sort((a, b) => b - a);
  return threads * blocks.slice(0, MAX_OPEN).reduce((sum, count) => sum + count) > LONG_WALK_BLOCKS;
}

/** The traces that cannot run. Each has a reason, written to follow the word "it". */
function findTooLarge(traces: readonly SizedTrace[], sizing: Sizing): Map<SizedTrace, string> {
  const { threads, rounds, heapBytes, allocator } = sizing;
  const waste = wasteOf(allocator);
  const limit = heapBytes ?? MAX_HEAP_BYTES;
  const room = `${heapBytes ? '--heap-size is' : 'the largest heap is'} ${formatBytes(limit)}`;
  const why = waste ? ` (${allocator?.name} ${waste.habit})` : '';
  const largestRequest = waste?.largestRequest ?? Infinity;
  // Without reuse, the needs of all rounds and traces add up. The smallest traces get their room first.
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

/** Why one replay of the trace on one thread does not fit the heap. Undefined if it fits. */
export function whyTooLarge(trace: Trace, allocator: AllocatorSpec, heapBytes?: number): string | undefined {
  const sized = { trace, needBytes: heapNeedOf(trace, wasteOf(allocator)) };
  return findTooLarge([sized], { threads: 1, rounds: 1, heapBytes, allocator }).get(sized);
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
  const sized = all.map((trace) => ({ trace, needBytes: threadNeedOf(trace, threads, waste) }));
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
  // In a pool the smallest request takes a whole block, so a mailbox may hold only one.
  const inFlightBytes =
    (allocator?.capacity?.blocks ?? Infinity) < Infinity
      ? 0
      : Math.floor(Math.min(share / 16, Math.max(64 * KiB, threadNeed / 8)));
  return {
    traces: traces.map((one) => ({ ...one, leftovers: findLeftovers(one.trace) })),
    heapBytes,
    isHeapFixed: options.heapBytes !== undefined,
    openBytes: oneAtATime ? 0 : share / 3,
    inFlightBytes,
    worstCaseBytes: threads * (threadNeed + inFlightBytes),
  };
}

/** A sweep asks for the same samples for each of its entries. */
const samples = new WeakMap<Trace, Map<string, Trace>>();

function sampleOf(trace: Trace, share: number, choice: BlockChoice): Trace {
  const [known, key] = [samples.get(trace) ?? new Map<string, Trace>(), `${choice.name} ${share}`];
  const sample = known.get(key) ?? sampleTrace(trace, share, choice);
  samples.set(trace, known.set(key, sample));
  return sample;
}

/** The same workload if a round has at most `maxOps` operations. Otherwise a sample of its blocks that has about as many. */
export function sampleWorkload(workload: Workload, maxOps: number, choice: BlockChoice = atRandom): Workload {
  const share = maxOps / roundOpsOf(workload);
  if (share >= 1) return workload;
  const traces = workload.traces.map((planned) => {
    const trace = sampleOf(planned.trace, share, choice);
    return { ...planned, trace, leftovers: findLeftovers(trace) };
  });
  return { ...workload, traces };
}

/** The work of all threads for one: each trace holds all its copies, which advance together and peak together. */
export function mergeCopies(workload: Workload, threads: number): Workload {
  if (threads * roundOpsOf(workload) > MAX_MERGED_OPS) throw new RangeError('too much work for one thread');
  const traces = workload.traces.map(({ trace: one, needBytes }) => {
    const [builder, copies] = [new TraceBuilder(one.name), copiesOf(one, threads)];
    builder.limitTo(copies * one.ops);
    for (let op = 0; op < one.ops; op++)
      for (let copy = 0; copy < copies; copy++)
        builder.add(one.kinds[op], one.slots[op], copy, one.sizes[op], one.lines[op], one.forms?.[op]);
    const trace = builder.finish();
    return { trace, needBytes: threads * needBytes, leftovers: findLeftovers(trace) };
  });
  return { ...workload, traces, openBytes: threads * workload.openBytes };
}
