import { type Blocks, blockSizeFor, RUN, USED } from './blocks.js';
import type { ClassLocks } from './class-locks.js';
import { corruptHeap } from './errors.js';
import { LOCK_BYTES, LOCK_SPARE_OFFSET } from './lock.js';
import type { MemoryMap } from './memory-map.js';
import type { SizeClasses } from './size-classes.js';
import { runOf, type Slots, slotsPerRun } from './slots.js';

/**
 * For each slot size, the list of runs that have both free and taken slots. The lock of that size's
 * class guards the list and its runs. Slots come and go in batches, as ranges of a thread's `stack`.
 */
export class Runs {
  constructor(
    private readonly blocks: Blocks,
    private readonly slots: Slots,
    private readonly classes: SizeClasses,
    private readonly locks: ClassLocks,
    private readonly map: MemoryMap,
    private readonly alignment: number,
  ) {}

  classOf(slotSize: number): number {
    return this.classes.classOf(blockSizeFor(slotSize, this.alignment));
  }

  firstNode(slotSize: number): number {
    return this.blocks.words[this.headOf(slotSize)];
  }

  freeBytesIn(sizeClass: number): number {
    return this.blocks.words[this.byteCountOf(sizeClass)];
  }

  /** Makes a run of a page that the caller holds, and pushes all its slots. Returns the new top. */
  open(run: number, slotSize: number, stack: Uint32Array, bottom: number): number {
    const { slots } = this;
    this.blocks.setState(run, RUN);
    slots.setSlotSize(run, slotSize);
    slots.startWithNoneFree(run);
    let top = bottom;
    for (let slot = run + (slotsPerRun(slotSize) - 1) * slotSize; slot >= run; slot -= slotSize) {
      slots.markFree(slot);
      stack[top++] = slot;
    }
    return top;
  }

  /** Turns a run that `giveBack` found empty into a plain block again. */
  close(run: number, slotSize: number): void {
    // A mark left behind could come back to its address through a realloc, and look like a double free.
    for (let index = slotsPerRun(slotSize) - 1; index >= 0; index--) this.slots.clearMark(run + index * slotSize);
    this.slots.setSlotSize(run, 0);
    this.blocks.setState(run, USED);
  }

  /** Pushes the free slots of whole runs until there are `wanted` or more. Returns the new top. */
  take(slotSize: number, wanted: number, stack: Uint32Array, bottom: number): number {
    const { slots } = this;
    const sizeClass = this.classOf(slotSize);
    let top = bottom;
    this.locks.acquire(sizeClass);
    try {
      while (top - bottom < wanted && this.firstNode(slotSize) !== 0) {
        const run = runOf(this.firstNode(slotSize));
        this.unlink(run, slotSize);
        for (let slot = slots.firstFreeOf(run), left = slots.freeCountOf(run); left > 0; left--) {
          if (!slots.isFree(slot)) throw corruptHeap(slot);
          stack[top++] = slot;
          slot = slots.nextFreeOf(run, slot);
        }
        slots.startWithNoneFree(run);
      }
      this.blocks.words[this.byteCountOf(sizeClass)] -= (top - bottom) * slotSize;
    } finally {
      this.locks.release(sizeClass);
    }
    return top;
  }

  /** Puts slots back in their runs. The runs that end up empty replace them on the stack, up to the result. */
  giveBack(slotSize: number, stack: Uint32Array, from: number, top: number): number {
    const { slots } = this;
    const sizeClass = this.classOf(slotSize);
    const capacity = slotsPerRun(slotSize);
    let emptied = from;
    this.locks.acquire(sizeClass);
    try {
      for (let index = from; index < top; index++) {
        const run = runOf(stack[index]);
        const freeCount = slots.push(run, stack[index]);
        if (freeCount === 1) this.blocks.link(this.headOf(slotSize), slots.nodeOf(run));
        if (freeCount !== capacity) continue;
        this.unlink(run, slotSize);
        stack[emptied++] = run;
      }
      this.blocks.words[this.byteCountOf(sizeClass)] += (top - from - (emptied - from) * capacity) * slotSize;
    } finally {
      this.locks.release(sizeClass);
    }
    return emptied;
  }

  private unlink(run: number, slotSize: number): void {
    if (!this.blocks.unlink(this.headOf(slotSize), this.slots.nodeOf(run))) throw corruptHeap(run);
  }

  private headOf(slotSize: number): number {
    return this.map.runHeadWords + (slotSize >> 3) - 1;
  }

  /** The word after the one in which `FreeLists` counts the class's bytes. */
  private byteCountOf(sizeClass: number): number {
    return ((this.map.locks + sizeClass * LOCK_BYTES + LOCK_SPARE_OFFSET) >>> 2) + 1;
  }
}
