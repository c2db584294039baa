import { FREE, type Trace } from '../../trace/trace.js';
import { sum } from '../../util/statistics.js';
import { Fault, unusableResult } from '../checks/fault.js';
import type { Job } from '../jobs.js';
import { Activity } from '../workers/control-block.js';
import { inTurn, Session, type WorkerContext, watched } from '../workers/session.js';
import { BLOCK_OVERHEAD } from '../workload/heap-need.js';

/** Each thread allocates blocks of these sizes, to see whether the heap holds what the allocator reserves. */
export interface ReservationJob extends Job<ReservationResult> {
  readonly kind: 'reservation';
  readonly pass: 'checked';
  readonly sizes: readonly number[];
}

export interface ReservationResult {
  /** Whether any block lay close to the one before it. */
  readonly hasNeighbours: boolean;
}

/** Blocks are neighbours if they are at most this many times their size apart. */
const NEIGHBOUR_RATIO = 4;

/** The threads take turns and free nothing. So neither a race nor a leak can make this job run out of memory. */
export async function run(context: WorkerContext, { sizes }: ReservationJob): Promise<void> {
  const session = await Session.open<ReservationResult>(context);
  const { handle } = session;
  const { threads, memory } = context.task;
  let [previous, hasNeighbours] = [Infinity, false];
  await inTurn(context, threads, async () => {
    for (const size of sizes) {
      const ptr = await watched(context, Activity.malloc, () => handle.calls.malloc(size));
      if (!(Number.isInteger(ptr) && ptr > 0)) throw unusableResult(`malloc(${size})`, ptr);
      if (ptr + size > memory.buffer.byteLength)
        throw new Fault('out-of-bounds', "a block passes the heap's end");
      hasNeighbours ||= Math.abs(ptr - previous) <= NEIGHBOUR_RATIO * (size + BLOCK_OVERHEAD);
      previous = ptr;
    }
  });
  session.report({ hasNeighbours });
}

const CLASSES_PER_DOUBLING = 4;
/** The limit for one size class on all threads together. More blocks would make some allocators very slow. */
const MAX_BLOCKS = 1024;
/** The requests fill so little of the heap that only reserved space can exhaust it. */
const LIVE_SHARE = 1 / 16;
const LARGEST_SHARE = 1 / 128;
const SIZE_WITHOUT_TRACES = 64;

interface SizeClass {
  /** The largest request in the class. */
  size: number;
  /** The most blocks of the class that one trace has live at once. */
  peak: number;
}

function sizeClassesOf(traces: readonly Trace[]): SizeClass[] {
  const classes: SizeClass[] = [];
  for (const { ops, kinds, slots, sizes, slotCount } of traces) {
    const classOfSlot = new Int16Array(slotCount).fill(-1);
    const live = new Uint32Array(32 * CLASSES_PER_DOUBLING + 1);
    for (let op = 0; op < ops; op++) {
      if (classOfSlot[slots[op]] >= 0) live[classOfSlot[slots[op]]]--;
      const size = kinds[op] === FREE ? 0 : sizes[op];
      const index = size === 0 ? -1 : Math.ceil(CLASSES_PER_DOUBLING * Math.log2(size));
      classOfSlot[slots[op]] = index;
      if (index < 0) continue;
      const known = classes[index] ?? { size: 0, peak: 0 };
      classes[index] = { size: Math.max(known.size, size), peak: Math.max(known.peak, ++live[index]) };
    }
  }
  return classes.filter(Boolean);
}

/** Requests for one thread, smallest first: at least two of each size class that the traces use. */
export function typicalRequests(traces: readonly Trace[], heapBytes: number, threads: number): number[] {
  const threadBytes = heapBytes / threads;
  const classes = sizeClassesOf(traces).filter(({ size }) => size <= LARGEST_SHARE * threadBytes);
  if (classes.length === 0) return [SIZE_WITHOUT_TRACES, SIZE_WITHOUT_TRACES];
  const scale = Math.min(1, (LIVE_SHARE * threadBytes) / sum(classes.map(({ size, peak }) => size * peak)));
  return classes.flatMap(({ size, peak }) =>
    Array<number>(Math.max(2, Math.floor(Math.min(scale * peak, MAX_BLOCKS / threads)))).fill(size),
  );
}
