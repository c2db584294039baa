import { type Blocks, Bytes, gapBefore, State } from './blocks.js';
import { type ClassLocks, GROWTH_LOCK } from './class-locks.js';
import type { FreeSpace } from './free-space.js';
import type { MemoryMap } from './memory-map.js';

/**
 * The stretch of the buffer that has been cut into blocks. It grows at its end, and never shrinks.
 *
 * Only under the growth lock may a thread hold a whole free block that it might give back: whoever misses
 * that block comes here, waits, and looks again.
 */
export class Arena {
  constructor(
    private readonly blocks: Blocks,
    private readonly space: FreeSpace,
    private readonly locks: ClassLocks,
    private readonly map: MemoryMap,
  ) {}

  /** The address of the epilogue. Without the growth lock, it may have moved on since. */
  get end(): number {
    return this.blocks.words[this.map.endWord];
  }

  get bytes(): number {
    return this.end - this.map.firstBlock;
  }

  format(): void {
    this.placeEnd(this.map.firstBlock);
  }

  /** Like `FreeSpace.takeFit`, but grows the heap when nothing fits. 0 when the heap is full. */
  takeOrGrow(least: number, most: number, alignment: number): number {
    const { space } = this;
    this.locks.acquire(GROWTH_LOCK);
    try {
      // Look again: the thread before us may have left enough.
      return (
        space.takeFitSurely(least, most, alignment) ||
        this.grow(least, most, alignment) ||
        space.takeLastResort(least, alignment)
      );
    } finally {
      this.locks.release(GROWTH_LOCK);
    }
  }

  /** Makes a used block of `size` bytes or more at `block`, if only free space lies from there to the end. */
  growAt(block: number, size: number): boolean {
    const { blocks, space } = this;
    if (block + size > this.map.limit) return false;
    this.locks.acquire(GROWTH_LOCK);
    try {
      const { end } = this;
      const last = block === end ? end : space.takeLeftOf(end);
      if (last === block) this.lengthenLast(block, Math.max(size, end - block));
      else if (last !== 0) space.release(last, blocks.sizeOf(last));
      return last === block;
    } finally {
      this.locks.release(GROWTH_LOCK);
    }
  }

  /** Takes `size` bytes from the back of the free block before `block`, which the caller holds. Or 0. */
  takeBefore(block: number, size: number): number {
    const { blocks, space } = this;
    this.locks.acquire(GROWTH_LOCK);
    try {
      const hole = space.takeLeftOf(block);
      if (hole === 0) return 0;
      const left = block - hole - size;
      const taken = left >= Bytes.MinBlock ? blocks.split(hole, block - hole, left, State.Used) : 0;
      space.release(hole, blocks.sizeOf(hole));
      return taken;
    } finally {
      this.locks.release(GROWTH_LOCK);
    }
  }

  /** A free last block counts toward the new one. */
  private grow(least: number, most: number, alignment: number): number {
    const { blocks, end } = this;
    const block = this.space.takeLeftOf(end) || end;
    const gap = gapBefore(block, alignment);
    const room = this.map.limit - block;
    const size = Math.min(gap + most, room);
    const lastSize = end - block;
    if (gap + least > room) {
      if (lastSize > 0) this.space.release(block, lastSize);
      return 0;
    }
    if (size > lastSize) {
      this.lengthenLast(block, size);
    } else if (lastSize - size >= Bytes.MinBlock) {
      this.space.release(blocks.split(block, lastSize, size, State.Used), lastSize - size);
    }
    return block;
  }

  /** `block` is the epilogue, or the last block and held. */
  private lengthenLast(block: number, size: number): void {
    const { blocks, end } = this;
    if (block + size === end) return;
    this.placeEnd(block + size);
    blocks.setState(end, end === block ? State.Used : State.Merged);
    blocks.setSize(block, size);
  }

  private placeEnd(end: number): void {
    this.blocks.startHeader(end, State.End, 0);
    this.blocks.words[this.map.endWord] = end;
  }
}
