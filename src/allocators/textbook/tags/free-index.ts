import type { Complain } from '../heap.js';

/** How free blocks are found. Its own words stand at the start of the heap. */
export interface FreeIndex {
  /** A free block of `size` bytes or more, still in the index; or 0. */
  find(size: number): number;
  /** A block's size must not change between `insert` and `remove`. */
  insert(block: number): void;
  remove(block: number): void;
  /** Hears where a request was put. */
  placed(block: number): void;
  /** Hears that `block` has swallowed a neighbour, whose address is no block any more. */
  merged(block: number): void;
  /** A list's head that ends where `block` starts, or 0: all that is known of the left with no footers. */
  headBefore(block: number): number;
  /** `free` holds the free blocks that a walk of the heap found, and may be emptied. */
  inspect(free: Set<number>, complain: Complain): void;
}
