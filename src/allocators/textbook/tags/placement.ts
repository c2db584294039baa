import type { Blocks } from './blocks.js';
import type { FreeIndex } from './free-index.js';

/**
 * Decides where in a free block a request goes. Small blocks are cut from the front and large ones from the
 * back. Large blocks then lie next to each other, and can merge when they are freed.
 */
export class Placement {
  constructor(
    private readonly blocks: Blocks,
    private readonly index: FreeIndex,
    private readonly backSplit: number,
  ) {}

  /** Allocates `size` bytes of the free block, or all of it if the rest would be too small for a block. */
  place(free: number, size: number): number {
    const { blocks, index } = this;
    const rest = blocks.size(free) - size;
    index.remove(free);
    if (rest < blocks.minSize) {
      blocks.markAllocated(free, size + rest);
      return free;
    }
    if (size > this.backSplit) {
      blocks.markFree(free, rest);
      blocks.markAllocated(free + rest, size);
      index.insert(free);
      return free + rest;
    }
    blocks.markAllocated(free, size);
    blocks.markFree(free + size, rest);
    index.insert(free + size);
    return free;
  }
}
