// Estimates how much heap an allocator design needs for a trace.
import type { Waste } from '../../allocators/backend.js';
import { ALIGNED, alignmentOf, FREE, MALLOC, type Trace } from '../../trace/trace.js';

/** A guess at a block's header and padding, for sizing only. */
export const BLOCK_OVERHEAD = 16;
/** The control area and padding at the start of a heap. */
export const HEAP_OVERHEAD = 32;

/** Reports each block of a replay: its size when it is made, and the negative of that when it is freed. */
function forEachChange(trace: Trace, waste: Waste, change: (bytes: number) => void): void {
  const held = new Float64Array(trace.slotCount);
  for (let op = 0; op < trace.ops; op++) {
    const slot = trace.slots[op];
    const bytes = trace.kinds[op] === FREE || trace.sizes[op] === 0 ? 0 : waste.blockBytes(trace.sizes[op]);
    // A realloc that copies holds both blocks for a moment.
    if (bytes > 0) change(bytes);
    if (held[slot] > 0) change(-held[slot]);
    held[slot] = bytes;
  }
}

/** The total size of all the blocks that one replay allocates. */
export function totalAllocatedBytes(trace: Trace, waste: Waste): number {
  let total = 0;
  forEachChange(trace, waste, (bytes) => {
    total += Math.max(0, bytes);
  });
  return total;
}

/** Adds up the peak of each pool of memory. A design has one pool, or one for each block size. */
function sumOfPeaks(trace: Trace, waste: Waste): number {
  const pools = new Map<number, { live: number; peak: number }>();
  forEachChange(trace, waste, (bytes) => {
    const key = waste.reuse === 'same-size' ? Math.abs(bytes) : 0;
    const pool = pools.get(key) ?? { live: 0, peak: 0 };
    pool.live += bytes;
    pool.peak = Math.max(pool.peak, pool.live);
    pools.set(key, pool);
  });
  return [...pools.values()].reduce((sum, { peak }) => sum + peak, 0);
}

/** The most bytes that may have to lie unused before the live blocks of aligned calls. */
export function peakPaddingOf({ ops, kinds, slots, forms, slotCount }: Trace): number {
  if (!forms) return 0;
  const paddings = new Uint32Array(slotCount);
  let [live, peak] = [0, 0];
  for (let op = 0; op < ops; op++) {
    const padding = kinds[op] === MALLOC && forms[op] >= ALIGNED ? alignmentOf(forms[op]) : 0;
    live += padding - paddings[slots[op]];
    paddings[slots[op]] = padding;
    peak = Math.max(peak, live);
  }
  return peak;
}

/** The heap that one replay needs at its peak, without fragmentation. */
export function heapNeedOf(trace: Trace, waste?: Waste): number {
  if (!waste) return trace.peakLiveBytes + trace.peakLiveBlocks * BLOCK_OVERHEAD + peakPaddingOf(trace);
  // A size is stored in 32 bits, so a huge request is too small here. `peakLiveBytes` has its full size.
  return Math.max(
    trace.peakLiveBytes,
    (waste.reuse === 'never' ? totalAllocatedBytes : sumOfPeaks)(trace, waste),
  );
}
