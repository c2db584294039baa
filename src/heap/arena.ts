import { type Blocks, Bytes, gapBefore, State } from './blocks.js';
import { type ClassLocks, GROWTH_LOCK } from './class-locks.js';
import type { FreeSpace } from './free-space.js';
import type { MemoryMap } from './memory-map.js';
import type { SizeClasses } from './size-classes.js';

/** The stretch of the buffer that has been cut into blocks. It grows at its end, and never shrinks. */
export class Arena {
  constructor(
    private readonly blocks: Blocks,
    private readonly classes: SizeClasses,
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
        space.takeFit(this.classes.classOf(least), least, most, alignment) ||
        this.grow(least, most, alignment) ||
        space.takeLastResort(least, alignment)
      );
    } finally {
      this.locks.release(GROWTH_LOCK);
    }
  }

  /** If `block` is the epilogue and there is room, makes it a used block of `size` bytes. */
  growAt(block: number, size: number): boolean {
    this.locks.acquire(GROWTH_LOCK);
    const possible = block === this.end && block + size <= this.map.limit;
    if (possible) this.append(size);
    this.locks.release(GROWTH_LOCK);
    return possible;
  }

  /** A free last block counts toward the new one. While we hold it, others who need it wait at our lock. */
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
      this.append(size - lastSize);
      if (lastSize > 0) blocks.join(block, end, size);
    } else if (lastSize - size >= Bytes.MinBlock) {
      this.space.release(blocks.split(block, lastSize, size, State.Used), lastSize - size);
    }
    return block;
  }

  private append(size: number): void {
    const block = this.end;
    this.placeEnd(block + size);
    this.blocks.setSize(block, size);
    this.blocks.setState(block, State.Used);
  }

  private placeEnd(end: number): void {
    this.blocks.startHeader(end, State.End, 0);
    this.blocks.words[this.map.endWord] = end;
  }
}
