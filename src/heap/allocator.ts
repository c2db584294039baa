/** Where a thread's calls go when the fast path cannot serve them: to its local heap, or to the central one. */
export interface Allocator {
  /** A slot or a block. 0 when this allocator finds no room. */
  allocate(request: number): number;
  /** A block that holds `size` bytes from its first aligned address on, or 0. See `gapBefore`. */
  allocateBlock(size: number, alignment: number): number;
  freeBlock(block: number, size: number): void;
  freeSlot(slot: number, slotSize: number): void;
  /** Makes a live block at least `wanted` bytes long where it is. False, with the block as it was, if it cannot. */
  extend(block: number, size: number, wanted: number): boolean;
}
