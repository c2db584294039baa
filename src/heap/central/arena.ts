import { type Blocks, Bytes, Class, State } from '../blocks.js';
import { clearIntent, setIntent } from '../intent.js';
import type { Locks } from '../lock.js';
import { ClassWord, Control, GROWTH_LOCK, type MemoryMap } from '../memory-map.js';
import type { FreeLists } from './free-lists.js';
import type { FreeSpace } from './free-space.js';
import type { Handover, Placement } from './placement.js';

/** The stretch of the buffer that has been cut into blocks. It grows at its end, and never shrinks. */
export class Arena {
  /** The last block for which this handle has grown the heap, and where the new memory began. For `calloc`. */
  grownFor = 0;
  private grownFrom = 0;
  /** The word of the growth lock's intent. */
  readonly intent: number;
  readonly clearIntent: Handover;
  private readonly endWord: number;

  /** `plain` is the placement of a block that needs only the heap's own alignment. */
  constructor(
    private readonly blocks: Blocks,
    private readonly lists: FreeLists,
    private readonly space: FreeSpace,
    private readonly locks: Locks,
    private readonly map: MemoryMap,
    readonly plain: Placement,
    private readonly startsZeroed: boolean,
  ) {
    this.endWord = map.controlWords + Control.End;
    this.intent = map.lockWordOf(GROWTH_LOCK) + ClassWord.Intent;
    this.clearIntent = () => clearIntent(blocks.words, this.intent);
  }

  /** The address of the epilogue. Without the growth lock, it may have moved on since. */
  get end(): number {
    return this.blocks.words[this.endWord];
  }

  get bytes(): number {
    return this.end - this.map.firstBlock;
  }

  /** For a caller that has found no fit. 0 when the heap cannot grow. */
  takeOrGrow(size: number, placement: Placement): number {
    this.locks.acquire(GROWTH_LOCK);
    // Look again: the thread before us may have left enough.
    const block = this.space.takeFitSurely(size, placement) || this.grow(size, placement);
    this.locks.release(GROWTH_LOCK);
    return block;
  }

  /** For a heap that cannot grow: searches whole lists, so 0 means that no free block fits. */
  takeLastResort(size: number, placement: Placement): number {
    this.locks.acquire(GROWTH_LOCK);
    const block = this.space.takeLastResort(size, placement);
    this.locks.release(GROWTH_LOCK);
    return block;
  }

  /** Zeroes bytes of a new block. It skips memory that was added for it: that is zero, but for a free block's words at its ends. */
  zero(block: number, start: number, length: number): void {
    const { bytes, words } = this.blocks;
    const end = start + length;
    const isFresh = this.startsZeroed && block === this.grownFor;
    const dirtyEnd =
      Math.max(start, this.grownFrom, words[this.map.controlWords + Control.DirtyEnd]) + Bytes.MinBlock;
    if (isFresh && dirtyEnd < end) bytes.fill(0, start, dirtyEnd).fill(0, end - Bytes.MinBlock, end);
    else bytes.fill(0, start, end);
  }

  /**
   * Lengthens a live block to `least` bytes, and if it can to `most`, into the free space beside it. Returns
   * where the block then starts, or 0 if it must move. `spareBytes` is the free memory in the caller's local heap.
   */
  extend(block: number, least: number, most: number, spareBytes: number): number {
    const { blocks, lists, space } = this;
    const size = blocks.sizeOf(block);
    const right = block + size;
    const missing = Math.max(least - size, Bytes.MinBlock);
    const wanted = Math.max(most - size, missing);
    if (!space.takeAt(right, missing, wanted)) {
      const freeBytes = blocks.freeClassOf(right) === Class.None ? 0 : blocks.sizeOf(right);
      if (right + freeBytes !== this.end) return 0;
      // A heap that is mostly free must not grow, or each realloc of its last block would push the end further.
      const isMostlyFree = lists.peekBytes() + spareBytes > this.bytes / 2;
      if (isMostlyFree && (spareBytes > least || lists.peekFit(least))) return 0;
      // Moving the block left copies it, so move it by at least a sixteenth of its size, to make that rare.
      const shift = Math.max(wanted, (size >>> 4) & -this.plain.alignment);
      if (size + shift < Bytes.HugeBlock && space.takeBefore(block, shift))
        return blocks.joinAndMove(block - shift, block, size);
      if (!this.growAt(right, missing, wanted)) return 0;
    }
    blocks.join(block, right, size + blocks.sizeOf(right));
    return block;
  }

  private growAt(block: number, least: number, most: number): boolean {
    this.locks.acquire(GROWTH_LOCK);
    const size = Math.max(least, Math.min(most, this.map.limit - block));
    const taken = this.grow(size, this.plain, block);
    this.locks.release(GROWTH_LOCK);
    return taken !== 0;
  }

  /** Adds what the free last block lacks, if there is one. With `at`, the result must start there. */
  private grow(size: number, placement: Placement, at?: number): number {
    const { blocks } = this;
    for (;;) {
      const { end } = this;
      // Read without its lock, the last block may change. Then `releaseAndTake` fails, and we start again.
      const lastSize = blocks.leftClassOf(end) === Class.None ? 0 : blocks.leftSizeOf(end);
      // For the same reason `lastSize` may be any number. The remainder keeps `start` aligned even then.
      const start = end - lastSize + (lastSize % this.plain.alignment);
      const missing = Math.max(start + placement.gapIn(start) + size - end, Bytes.MinBlock);
      if (start !== (at ?? start) || end + missing > this.map.limit) return 0;
      this.addPiece(end, missing);
      let block = end;
      if (start === end && missing === size) {
        placement.onTaken?.(block);
        this.clearIntent(block);
      } else {
        block = this.space.releaseAndTake(end, this.clearIntent, start, size, placement);
      }
      this.grownFor = block;
      this.grownFrom = end;
      if (block !== 0) return block;
    }
  }

  /** Makes a used block of the epilogue, and leaves it in the intent. */
  private addPiece(end: number, size: number): void {
    const { blocks } = this;
    setIntent(blocks.words, this.intent, end, end + size);
    blocks.startHeader(end + size, State.End);
    blocks.words[this.endWord] = end + size;
    blocks.setSize(end, size);
    blocks.setState(end, State.Used);
  }
}
