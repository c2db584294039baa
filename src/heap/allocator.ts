/** Where a thread's calls go when the fast path cannot serve them: to its local heap, or to the central one. */
export interface Allocator {
  /** A slot or a block. 0 when this allocator finds no room. */
  allocate(request: number): number;
  /** A block that holds `size` bytes from its first aligned address on, or 0. See `gapBefore`. */
  allocateBlock(size: number, alignment: number): number;
  /** This and `freeSlot` wait for locks only before they free, so after a timeout the block is still live. */
  freeBlock(block: number, size: number): void;
  /** Returns 0, or a run that has become a plain block, for the caller to free. */
  freeSlot(slot: number, slotSize: number): number;
  /** Gives back what a free has put over the budget. */
  keepLimits(): void;
  /** Lengthens a live block into the free space around it. Returns where it then starts, or 0 if it cannot. */
  extend(block: number, size: number, wanted: number): number;
}

export const enum Realloc {
  /** A block that is resized may keep up to `size >> SlackShift` bytes to spare, to grow into. */
  SlackShift = 4,
}
