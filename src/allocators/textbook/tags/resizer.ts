import type { Blocks } from './blocks.js';
import type { FreeIndex } from './free-index.js';
import type { FreeSpace } from './free-space.js';

/** `realloc=grow`: a block grows into its free neighbours, or shrinks, so that no second block is needed. */
export class Resizer {
  constructor(
    private readonly blocks: Blocks,
    private readonly index: FreeIndex,
    private readonly space: FreeSpace,
  ) {}

  /** Returns the block's new address. Returns 0, and changes nothing, if the caller has to move the block. */
  resize(block: number, size: number): number {
    const { blocks } = this;
    if (size <= blocks.size(block)) return this.trim(block, size);

    const reach = blocks.next(block) + blocks.freeBytesAfter(block);
    if (block + size <= reach) return this.absorbNeighbours(block, block, size);

    if (reach === blocks.end && this.extendBehind(block, size))
      return this.absorbNeighbours(block, block, size);

    // Growing backward comes last: it copies the payload, and takes room that other blocks could use.
    const before = blocks.freeBlockBefore(block);
    return before !== 0 && before + size <= reach ? this.absorbNeighbours(block, before, size) : 0;
  }

  /**
   * Grows the heap after `block`. Without footers, that fails if the free block in between cannot be merged.
   */
  private extendBehind(block: number, size: number): boolean {
    const { blocks, space } = this;
    const next = blocks.next(block);
    if (next !== blocks.end && space.last() !== next) return false;
    return space.extend(block + size - blocks.end) !== 0;
  }

  /**
   * Merges the free block after `block` into it. If `start` is the free block before, the payload moves
   * there.
   */
  private absorbNeighbours(block: number, start: number, size: number): number {
    const { blocks, index } = this;
    const next = blocks.next(block);
    const reach = next + blocks.freeBytesAfter(block);
    if (reach !== next) index.remove(next);
    if (start !== block) {
      index.remove(start);
      blocks.memory.copy(start, block, next - block - blocks.overhead);
    }
    blocks.markAllocated(start, reach - start);
    index.merged(start);
    return this.trim(start, size);
  }

  /**
   * Frees the part that the block does not need, unless that is smaller than both a chunk and the request. A
   * block that grew is likely to grow again, and a small block allocated right after it would prevent that.
   */
  private trim(block: number, size: number): number {
    const { blocks } = this;
    const rest = blocks.size(block) - size;
    if (rest >= Math.min(this.space.chunk, size)) {
      blocks.markAllocated(block, size);
      blocks.markFree(block + size, rest);
      this.space.coalesce(block + size);
    }
    return block;
  }
}
