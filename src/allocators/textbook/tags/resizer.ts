import type { Blocks } from './blocks.js';
import type { FreeIndex } from './free-index.js';
import type { FreeSpace } from './free-space.js';

/** `realloc=grow`: a block changes size by trading with its neighbours, which spares a second block. */
export class Resizer {
  constructor(
    private readonly blocks: Blocks,
    private readonly index: FreeIndex,
    private readonly space: FreeSpace,
  ) {}

  /** Returns the block's address, or 0 when it has to move; it is unchanged then. */
  resize(block: number, size: number): number {
    const { blocks } = this;
    if (size <= blocks.size(block)) return this.trim(block, size);

    const reach = blocks.next(block) + blocks.freeBytesAfter(block);
    if (block + size <= reach) return this.spread(block, block, size);

    if (reach === blocks.end && this.extendBehind(block, size)) return this.spread(block, block, size);

    // Last, since it copies the payload, and uses up the room in which other blocks would go.
    const before = blocks.freeBlockBefore(block);
    return before !== 0 && before + size <= reach ? this.spread(block, before, size) : 0;
  }

  /** With no footers, new space may fail to merge with a free block that lies between. */
  private extendBehind(block: number, size: number): boolean {
    const { blocks, space } = this;
    const next = blocks.next(block);
    if (next !== blocks.end && space.last() !== next) return false;
    return space.extend(block + size - blocks.end) !== 0;
  }

  /** Takes the free block after `block`, and slides back to `start` if that is the free block before. */
  private spread(block: number, start: number, size: number): number {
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
   * Gives back what the block does not need, unless that is less than both a chunk and the request. A
   * block that grew is likely to grow again, and one small block placed in its slack would wall it in.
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
