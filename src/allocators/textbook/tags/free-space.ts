import { roundUp } from '../memory.js';
import type { Blocks } from './blocks.js';
import type { FreeIndex } from './free-index.js';

/** Where free blocks come from: coalescing, and growing the heap. */
export class FreeSpace {
  readonly chunk: number;

  constructor(
    private readonly blocks: Blocks,
    private readonly index: FreeIndex,
    chunk: number,
  ) {
    this.chunk = Math.max(blocks.minSize, roundUp(chunk, blocks.alignment));
  }

  /** The free block at the end of the heap, or 0. With no footers it is seen only if it heads a list. */
  last(): number {
    const { blocks } = this;
    return blocks.footerWhenFree ? blocks.freeBlockBefore(blocks.end) : this.index.headBefore(blocks.end);
  }

  /** Frees a block that is in no index, and merges it with its free neighbours. Returns the result. */
  coalesce(block: number, before: number = this.blocks.freeBlockBefore(block)): number {
    const { blocks, index } = this;
    const bytesAfter = blocks.freeBytesAfter(block);
    const next = blocks.next(block);
    if (before !== 0) index.remove(before);
    if (bytesAfter !== 0) index.remove(next);
    const start = before || block;
    blocks.markFree(start, next + bytesAfter - start);
    index.merged(start);
    index.insert(start);
    return start;
  }

  /** Grows the heap by a chunk, or by `bytes` if that is more. Returns the last free block, or 0. */
  extend(bytes: number): number {
    const { blocks } = this;
    const last = this.last();
    const block =
      blocks.append(Math.max(bytes, this.chunk)) || blocks.append(Math.max(bytes, blocks.minSize));
    return block && this.coalesce(block, last);
  }

  /** Grows the heap when no free block is large enough. Returns one that is, or 0. */
  makeRoom(size: number): number {
    const block = this.extend(size);
    if (block !== 0) return block;
    // The buffer is nearly used up, but the last free block may need only a little more.
    const last = this.last();
    return last && this.extend(size - this.blocks.size(last));
  }
}
