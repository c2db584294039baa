import type { Complain } from '../heap.js';

/** The structure that finds free blocks. It keeps its own data at the start of the heap. */
export interface FreeIndex {
  /** A free block of `size` bytes or more, still in the index; or 0. */
  find(size: number): number;
  /** A block's size must not change between `insert` and `remove`. */
  insert(block: number): void;
  remove(block: number): void;
  /** Called after `block` has been allocated. */
  placed(block: number): void;
  /**
   * Called after `block` has been merged with a neighbour, whose address is then no longer that of a block.
   */
  merged(block: number): void;
  /**
   * The head of a list that ends where `block` starts, or 0. Without footers, no other left neighbour can be
   * found.
   */
  headBefore(block: number): number;
  /**
   * Checks the index. `free` holds the free blocks that a walk of the heap found, and this may remove them.
   */
  inspect(free: Set<number>, complain: Complain): void;
}
