// Calls at the edges of an allocator's contract. The limits scenario of `stress` and of `explore` both use these.
import type { Random } from '../../util/random.js';

/** Headers and rounding add up to about this much to a size, which can then overflow. */
const MARGINS = [0, 1, 4, 8, 15, 16, 24, 32, 64, 4096, 65536];

/** Sizes around the points at which 32-bit arithmetic wraps round, and around the heap's size. */
export function hugeSizes(heapBytes: number): number[] {
  const around = (size: number): number[] => MARGINS.flatMap((margin) => [size - margin, size + margin]);
  // Anything much smaller than the heap might be served, and leave nothing for the other calls.
  const nearHeap = around(heapBytes).filter((size) => size >= heapBytes - 64);
  return [...new Set([...around(2 ** 32), ...around(2 ** 31), ...nearHeap])];
}

/** Arguments of calloc whose product wraps round to a small number, in 32 or in 64 bits. */
export const OVERFLOWING_PRODUCTS: readonly (readonly [count: number, size: number])[] = [
  [2 ** 16 + 1, 2 ** 16],
  [2 ** 16, 2 ** 16],
  [2 ** 31 + 1, 2],
  [16, 2 ** 28 + 1],
  [2 ** 32 - 1, 2 ** 32 - 1],
  [2 ** 32 + 1, 2 ** 32],
  [2 ** 48 + 1, 2 ** 16],
];

export const ALIGNMENTS: readonly number[] = [8, 16, 32, 64, 128, 256, 1024, 4096];

/** A size a few bytes above or below this one. */
export function nudge(size: number, random: Random): number {
  return Math.max(1, size + random.between(-17, 17));
}
