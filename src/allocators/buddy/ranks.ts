export const PAGE_BYTES = 4096;
export const MAX_RANK = 16;
export const LARGEST_BLOCK_BYTES = pagesOf(MAX_RANK) * PAGE_BYTES;

export function pagesOf(rank: number): number {
  return 1 << (rank - 1);
}

/** The smallest rank that holds `bytes`, which must be above 0. The result may exceed MAX_RANK. */
export function rankFor(bytes: number): number {
  return 33 - Math.clz32(Math.ceil(bytes / PAGE_BYTES) - 1);
}
