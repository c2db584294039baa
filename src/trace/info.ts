import { sum } from '../util/statistics.js';
import { loadTraces } from './load.js';
import { ALIGNED, FREE, MALLOC, type Trace, ZEROED } from './trace.js';

/** One bar of a histogram. The range includes both `from` and `to`. */
export interface TraceBucket {
  readonly from: number;
  readonly to: number;
  readonly count: number;
}

/** The blocks that one thread allocated, and that another then freed or reallocated. Threads have the file's numbers. */
export interface TraceFlow {
  readonly from: number;
  readonly to: number;
  readonly count: number;
}

export interface TraceInfo {
  readonly name: string;
  readonly weight: number;
  readonly ops: number;
  /** Including the `callocs` and the `alignedAllocs`. */
  readonly mallocs: number;
  readonly callocs: number;
  readonly alignedAllocs: number;
  readonly reallocs: number;
  readonly frees: number;
  /** The threads that make operations, and the most of them that are alive at once. */
  readonly threads: number;
  readonly peakThreads: number;
  /** The frees and reallocs of a block that another thread allocated. */
  readonly crossFrees: number;
  /** Between which threads they are: the 100 pairs with the most. */
  readonly flows: readonly TraceFlow[];
  readonly peakLiveBytes: number;
  readonly peakLiveBlocks: number;
  /** The sum of the sizes of all requests. */
  readonly requestedBytes: number;
  readonly largestRequest: number;
  /** The number of blocks that are still live at the end. */
  readonly neverFreed: number;
  /** Bytes asked for by each malloc and realloc. */
  readonly sizes: readonly TraceBucket[];
  /** Operations from a block's allocation to its free, through any reallocs. */
  readonly lifetimes: readonly TraceBucket[];
}

export interface TraceInfoOptions {
  /** Files, folders, globs or `-`. With none, the packaged traces. */
  readonly traces?: readonly string[];
  readonly onWarning?: (message: string) => void;
}

export interface TraceInfoResult {
  readonly formatVersion: 1;
  readonly traces: readonly TraceInfo[];
}

/** A histogram with the ranges 0, 1, 2, 3 to 4, 5 to 8 and so on, up to 2^32. */
class Histogram {
  private readonly counts = new Array<number>(34).fill(0);

  add(value: number): void {
    this.counts[value === 0 ? 0 : 33 - Math.clz32(value - 1)]++;
  }

  /**
   * The ranges from the first that is not empty to the last. The highest possible range extends to `largest`.
   */
  buckets(largest = 0): TraceBucket[] {
    const end = (index: number): number => Math.floor(2 ** (index - 1));
    const all = this.counts.map((count, index) => ({
      from: index === 0 ? 0 : end(index - 1) + 1,
      to: index === 33 ? Math.max(end(index), largest) : end(index),
      count,
    }));
    const used = all.flatMap(({ count }, index) => (count > 0 ? [index] : []));
    return used.length === 0 ? [] : all.slice(used[0], used[used.length - 1] + 1);
  }
}

const FLOWS_KEPT = 100;

/** The thread that reallocates a block counts as its allocator from then on. */
function flowsOf({ ops, kinds, slots, sizes, slotCount, threads }: Trace): TraceFlow[] {
  if (!threads) return [];
  const { of, numbers } = threads;
  const allocatedBy = new Int32Array(slotCount).fill(-1);
  const counts = new Map<number, number>();
  for (let op = 0; op < ops; op++) {
    const from = allocatedBy[slots[op]];
    const pair = from * numbers.length + of[op];
    if (from >= 0 && from !== of[op]) counts.set(pair, (counts.get(pair) ?? 0) + 1);
    allocatedBy[slots[op]] = kinds[op] === MALLOC || sizes[op] > 0 ? of[op] : -1;
  }
  return [...counts]
    .sort(([, a], [, b]) => b - a)
    .map(([pair, count]) => ({
      from: numbers[Math.floor(pair / numbers.length)],
      to: numbers[pair % numbers.length],
      count,
    }));
}

function infoOf(trace: Trace): TraceInfo {
  const { name, weight, ops, peakLiveBytes, peakLiveBlocks, requestedBytes, largestRequest } = trace;
  const [sizes, lifetimes] = [new Histogram(), new Histogram()];
  const calls = [0, 0, 0];
  const bornAt = new Int32Array(trace.slotCount).fill(-1);
  for (let op = 0; op < ops; op++) {
    const kind = trace.kinds[op];
    const slot = trace.slots[op];
    calls[kind]++;
    if (kind !== FREE) sizes.add(trace.sizes[op]);
    if (kind === MALLOC || trace.sizes[op] > 0) {
      if (bornAt[slot] < 0) bornAt[slot] = op;
    } else if (bornAt[slot] >= 0) {
      lifetimes.add(op - bornAt[slot]);
      bornAt[slot] = -1;
    }
  }
  const [mallocs, frees, reallocs] = calls;
  const flows = flowsOf(trace);
  const withForm = (has: (form: number) => boolean): number =>
    trace.forms?.reduce((count, form) => count + Number(has(form)), 0) ?? 0;
  return {
    name,
    weight,
    ops,
    mallocs,
    callocs: withForm((form) => form === ZEROED),
    alignedAllocs: withForm((form) => form >= ALIGNED),
    reallocs,
    frees,
    threads: trace.threads?.numbers.length ?? 1,
    peakThreads: trace.threads?.peakAlive ?? 1,
    crossFrees: sum(flows.map(({ count }) => count)),
    flows: flows.slice(0, FLOWS_KEPT),
    peakLiveBytes,
    peakLiveBlocks,
    requestedBytes,
    largestRequest,
    neverFreed: bornAt.filter((op) => op >= 0).length,
    sizes: sizes.buckets(largestRequest),
    lifetimes: lifetimes.buckets(),
  };
}

/** Validates and describes traces. An invalid one is an InputError that names its line. */
export async function runTraceInfo(options: TraceInfoOptions = {}): Promise<TraceInfoResult> {
  const traces = await loadTraces(options.traces ?? [], options.onWarning ?? ((): void => {}));
  return { formatVersion: 1, traces: traces.map(infoOf) };
}
