import { BitSet, NONE } from './bit-set.js';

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

export { NONE };

type Complain = (page: number, problem: string) => void;

/** A block's number among those of its rank. Its buddy's differs in the lowest bit only. */
function slotOf(page: number, rank: number): number {
  return page >>> (rank - 1);
}

/**
 * The buddy system, in page numbers. A block starts at a multiple of its length, so a rank and a slot
 * name it, and two bitmaps for each rank hold all the state: the free blocks and the allocated ones.
 */
export class BuddyTree {
  /** Both arrays are indexed by rank − 1. */
  private readonly free: BitSet[] = [];
  private readonly allocated: BitSet[] = [];

  static wordsFor(pages: number): number {
    let words = 0;
    for (let rank = 1; rank <= MAX_RANK; rank++) words += 2 * BitSet.wordsFor(slotOf(pages, rank));
    return words;
  }

  constructor(
    words: Uint32Array,
    readonly pages: number,
  ) {
    let at = 0;
    for (let rank = 1; rank <= MAX_RANK; rank++) {
      const slots = slotOf(pages, rank);
      for (const sets of [this.free, this.allocated]) {
        sets.push(new BitSet(words.subarray(at), slots));
        at += BitSet.wordsFor(slots);
      }
    }
  }

  /** Covers the pages with the largest blocks that fit, so their count need not be a power of two. */
  init(): void {
    let page = 0;
    for (let rank = MAX_RANK; rank >= 1; rank--) {
      for (; page + pagesOf(rank) <= this.pages; page += pagesOf(rank)) {
        this.free[rank - 1].add(slotOf(page, rank));
      }
    }
  }

  /** Takes the lowest free block that is large enough, and halves it down to `rank`. NONE if there is none. */
  allocate(rank: number): number {
    let page = NONE;
    let found = 0;
    for (let larger = rank; larger <= MAX_RANK; larger++) {
      const slot = this.free[larger - 1].lowest;
      if (slot !== NONE && (page === NONE || slot * pagesOf(larger) < page)) {
        page = slot * pagesOf(larger);
        found = larger;
      }
    }
    if (page === NONE) return NONE;
    this.free[found - 1].delete(slotOf(page, found));
    for (let half = found - 1; half >= rank; half--) this.free[half - 1].add(slotOf(page, half) ^ 1);
    this.allocated[rank - 1].add(slotOf(page, rank));
    return page;
  }

  /** Frees an allocated block, and merges it for as long as its buddy is free. */
  release(page: number, rank: number): void {
    this.allocated[rank - 1].delete(slotOf(page, rank));
    let merged = rank;
    for (; this.buddyIsFree(page, merged); merged++) this.free[merged - 1].delete(slotOf(page, merged) ^ 1);
    this.free[merged - 1].add(slotOf(page, merged));
  }

  /** The rank of the allocated block that starts at `page`, or 0. */
  allocatedRank(page: number): number {
    for (let rank = 1; rank <= MAX_RANK && page % pagesOf(rank) === 0; rank++) {
      if (this.allocated[rank - 1].has(slotOf(page, rank))) return rank;
    }
    return 0;
  }

  /** The rank of the block, free or allocated, that holds `page`. */
  rankAt(page: number): number {
    for (let rank = 1; rank <= MAX_RANK; rank++) {
      const slot = slotOf(page, rank);
      if (this.free[rank - 1].has(slot) || this.allocated[rank - 1].has(slot)) return rank;
    }
    return 0;
  }

  freeBlocks(rank: number): number {
    return this.free[rank - 1].size;
  }

  /** The heap checker. Returns the number of allocated pages. */
  inspect(complain: Complain): number {
    const blocks: [page: number, rank: number][] = [];
    let allocatedPages = 0;
    for (let rank = 1; rank <= MAX_RANK; rank++) {
      const [free, allocated] = [this.free[rank - 1], this.allocated[rank - 1]];
      if (!free.isConsistent() || !allocated.isConsistent()) {
        complain(0, `a bitmap of rank ${rank} disagrees with its count or summary`);
      }
      for (const slot of free.members()) {
        const page = slot * pagesOf(rank);
        if (slot % 2 === 0 && this.buddyIsFree(page, rank)) complain(page, 'two free buddies are not merged');
        blocks.push([page, rank]);
      }
      for (const slot of allocated.members()) {
        blocks.push([slot * pagesOf(rank), rank]);
        allocatedPages += pagesOf(rank);
      }
    }
    this.inspectCover(blocks, complain);
    return allocatedPages;
  }

  /** Each page belongs to exactly one block. */
  private inspectCover(blocks: [page: number, rank: number][], complain: Complain): void {
    let covered = 0;
    for (const [page, rank] of blocks.sort(([a], [b]) => a - b)) {
      if (page < covered) complain(page, 'two blocks overlap');
      if (page > covered) complain(covered, 'the page is in no block');
      covered = Math.max(covered, page + pagesOf(rank));
    }
    if (covered < this.pages) complain(covered, 'the page is in no block');
    if (covered > this.pages) complain(this.pages, 'a block runs past the last page');
  }

  private buddyIsFree(page: number, rank: number): boolean {
    return rank < MAX_RANK && this.free[rank - 1].has(slotOf(page, rank) ^ 1);
  }
}
