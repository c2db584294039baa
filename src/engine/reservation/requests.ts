import { FREE, type Trace } from '../../trace/trace.js';
import { sum } from '../../util/statistics.js';

const CLASSES_PER_DOUBLING = 4;
/** The limit for one size class on all threads together. More blocks would make some allocators very slow. */
const MOST_BLOCKS = 1024;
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
    Array<number>(Math.max(2, Math.floor(Math.min(scale * peak, MOST_BLOCKS / threads)))).fill(size),
  );
}
