import { type Blocks, Bytes, gapBefore, State } from '../blocks.js';
import { Control, type MemoryMap, Spare } from '../memory-map.js';
import { type ClassLocks, GROWTH_LOCK } from './class-locks.js';
import type { FreeSpace } from './free-space.js';

/** No block has this state. */
const NO_LOCAL_HEAP = -1;

/**
 * The stretch of the buffer that has been cut into blocks. It grows at its end, and never shrinks.
 *
 * Only under the growth lock may a thread hold a whole free block that it might give back: whoever misses
 * that block comes here, waits, and looks again.
 */
export class Arena {
  /** Where the memory that this handle last added began. `calloc` resets and reads it. */
  grownFrom = 0;
  private readonly endWord: number;
  private readonly growthIntent: number;

  constructor(
    private readonly blocks: Blocks,
    private readonly space: FreeSpace,
    private readonly locks: ClassLocks,
    private readonly map: MemoryMap,
  ) {
    this.endWord = map.controlWords + Control.End;
    this.growthIntent = map.lockWordOf(GROWTH_LOCK) + Spare.Intent;
  }

  /** The address of the epilogue. Without the growth lock, it may have moved on since. */
  get end(): number {
    return this.blocks.words[this.endWord];
  }

  get bytes(): number {
    return this.end - this.map.firstBlock;
  }

  /**
   * Like `FreeSpace.takeFit`, but grows the heap when nothing fits. 0 when it cannot grow. A local heap passes
   * the state of its free blocks. If one of them is the last block, the result only makes up what that one lacks.
   */
  takeOrGrow(least: number, most: number, alignment: number, freeState = NO_LOCAL_HEAP): number {
    const { space } = this;
    this.lock();
    // Look again: the thread before us may have left enough.
    const block = space.takeFitSurely(least, most, alignment) || this.grow(least, most, alignment, freeState);
    this.unlock();
    return block;
  }

  /** For a heap that cannot grow: searches whole lists, so 0 means that no free block fits. */
  takeLastResort(size: number, alignment: number): number {
    this.lock();
    const block = this.space.takeLastResort(size, alignment);
    this.unlock();
    return block;
  }

  /** Makes a used block of `size` bytes or more at `block`, if only free space lies from there to the end. */
  growAt(block: number, size: number): boolean {
    const { blocks, space } = this;
    if (block + size > this.map.limit) return false;
    this.lock();
    const { end } = this;
    const last = block === end ? end : space.takeLeftOf(end);
    if (last === block) this.lengthenLast(block, Math.max(size, end - block));
    else if (last !== 0) space.release(last, blocks.sizeOf(last));
    this.unlock();
    return last === block;
  }

  /** A caller with no intent of its own uses that of the growth lock, while it holds the lock. */
  lock(): void {
    const { callerIntent } = this.space;
    this.locks.acquire(GROWTH_LOCK);
    if (callerIntent.at === 0) callerIntent.at = this.growthIntent;
  }

  unlock(): void {
    const { callerIntent } = this.space;
    if (callerIntent.at === this.growthIntent) {
      callerIntent.clear();
      callerIntent.at = 0;
    }
    this.locks.release(GROWTH_LOCK);
  }

  /** A free last block counts toward the new one. */
  private grow(least: number, most: number, alignment: number, freeState: number): number {
    const { blocks, space, end } = this;
    const block = space.takeLeftOf(end) || end;
    const localBytes = blocks.leftStateOf(block) === freeState ? blocks.leftSizeOf(block) : 0;
    const extra = gapBefore(block - localBytes, alignment) - localBytes;
    const room = this.map.limit - block;
    const size = Math.min(Math.max(most + extra, Bytes.MinBlock), room);
    const lastSize = end - block;
    if (Math.max(least + extra, Bytes.MinBlock) > room) {
      if (lastSize > 0) space.release(block, lastSize);
      return 0;
    }
    if (size > lastSize) {
      this.lengthenLast(block, size);
    } else if (lastSize - size >= Bytes.MinBlock) {
      space.release(blocks.split(block, lastSize, size, State.Used), lastSize - size);
      space.callerIntent.set(block, block + size);
    }
    return block;
  }

  /** `block` is the epilogue, or the last block and held. */
  private lengthenLast(block: number, size: number): void {
    const { blocks, end } = this;
    if (block + size === end) return;
    this.space.callerIntent.set(block, block + size);
    this.placeEnd(block + size);
    blocks.setState(end, end === block ? State.Used : State.Merged);
    blocks.setSize(block, size);
    this.grownFrom = end;
  }

  private placeEnd(end: number): void {
    this.blocks.startEpilogue(end);
    this.blocks.words[this.endWord] = end;
  }
}
