// Chooses a larger heap for an allocator that reserves more address space than the tester gave it.

import { InputError } from '../../util/input-error.js';
import { formatBytes, GiB, MiB, plural } from '../../util/units.js';

/** Below 4 GiB, so that the heap's end fits in 32 bits. */
export const LARGEST_HEAP_BYTES = 4 * GiB - 16 * MiB;
/** One size ends below 2^31, because higher addresses break allocators that compute with signed numbers. */
const HEAP_SIZES = [64 * MiB, 256 * MiB, GiB, 2 * GiB - 64 * MiB, LARGEST_HEAP_BYTES];
/** A probe is less work than a test. So a heap is large enough only if this share of it serves the probe. */
const PROBED_SHARE = 0.6;

export const LARGEST_WAS_TRIED = `the largest heap (${formatBytes(LARGEST_HEAP_BYTES)}) was tried too`;

/** Does a little work on a new heap, with the same result each time. False if the allocator ran out of memory. */
export type Probe = (heapBytes: number, threads: number) => Promise<boolean>;

export interface HeapChoice {
  readonly heapBytes: number;
  /** Set if no heap is large enough, or only just. It ends the message of a failure. */
  readonly advice?: string;
}

/** An allocator may fail in any of these ways when it cannot get the memory that it reserves. */
export function mayBeOutOfMemory(failure: { readonly kind: string } | undefined): boolean {
  return failure !== undefined && ['null-result', 'out-of-bounds', 'exception'].includes(failure.kind);
}

export function heapsAbove(heapBytes: number): number[] {
  return HEAP_SIZES.filter((size) => size > heapBytes);
}

function probedPartOf(heapBytes: number): number {
  return MiB * Math.floor((PROBED_SHARE * heapBytes) / MiB);
}

/** Throws InputError if the heap's size is what limits the threads: that is no fault of the allocator. */
async function adviceFor(threads: number, serves: Probe): Promise<string> {
  if (threads === 1 || !(await serves(LARGEST_HEAP_BYTES, 1))) return LARGEST_WAS_TRIED;
  let fewer = Math.ceil(threads / 2);
  while (fewer > 1 && !(await serves(LARGEST_HEAP_BYTES, fewer))) fewer = Math.ceil(fewer / 2);
  if (await serves(LARGEST_HEAP_BYTES / 8, fewer)) return LARGEST_WAS_TRIED;
  throw new InputError(
    `the largest heap (${formatBytes(LARGEST_HEAP_BYTES)}) is too small for the address space that the allocator reserves on ${plural(threads, 'thread')}: use --threads ${fewer}`,
  );
}

/** The smallest heap from `heapBytes` up that serves the probe. If none does, it stays at `heapBytes`. */
export async function chooseHeap(heapBytes: number, threads: number, serves: Probe): Promise<HeapChoice> {
  if (await serves(probedPartOf(heapBytes), threads)) return { heapBytes };
  if (!(await serves(LARGEST_HEAP_BYTES, threads)))
    return { heapBytes, advice: await adviceFor(threads, serves) };
  for (const larger of heapsAbove(heapBytes)) {
    if (await serves(probedPartOf(larger), threads)) return { heapBytes: larger };
  }
  const remedy = threads > 1 ? `, so the address space may be too small for ${threads} threads` : '';
  return {
    heapBytes: Math.max(heapBytes, LARGEST_HEAP_BYTES),
    advice: `${LARGEST_WAS_TRIED}: the allocator reserves most of it${remedy}`,
  };
}
