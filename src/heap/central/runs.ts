import { type Blocks, blockSizeFor } from '../blocks.js';
import { corruptHeap } from '../errors.js';
import { type MemoryMap, RUN_LISTS, Spare } from '../memory-map.js';
import type { SizeClasses } from '../size-classes.js';
import { runOf, type Slots, slotSizeIn, slotsPerRun, Tag } from '../slots.js';

/**
 * For each slot size and owner, the list of runs that have both free and taken slots. The lock of that size's
 * class guards the list and its runs, and the caller of `take` or `put` holds it.
 *
 * Slots leave one list before they enter the next, so a thread that is stopped can lose some, but never lists
 * one twice. A run with no free slot may be listed for a moment; a repair drops it.
 */
export class Runs {
  constructor(
    private readonly blocks: Blocks,
    private readonly slots: Slots,
    private readonly classes: SizeClasses,
    private readonly map: MemoryMap,
    private readonly alignment: number,
  ) {}

  /** The tag of every list. */
  *tags(): Generator<number> {
    for (let owner = 0; owner < Math.min(Tag.Owners, this.map.localHeapCount); owner++) {
      for (let granules = 1; granules <= RUN_LISTS; granules++) yield owner * Tag.OwnerUnit + granules;
    }
  }

  classOf(slotSize: number): number {
    return this.classes.classOf(blockSizeFor(slotSize, this.alignment));
  }

  headOf(tag: number): number {
    return this.map.runHeadWords + ((tag / Tag.OwnerUnit) | 0) * RUN_LISTS + (tag & Tag.SizeBits) - 1;
  }

  /** 0 when the list is empty. Without the lock, this is a hint. */
  firstRun(tag: number): number {
    return runOf(this.blocks.words[this.headOf(tag)]);
  }

  /** The free slots of all owners in a class. */
  freeBytesIn(sizeClass: number): number {
    return this.blocks.words[this.map.lockWordOf(sizeClass) + Spare.FreeSlotBytes];
  }

  /** Makes a run of a page that the caller holds. Its slots are linked in order, up to `next`, and all are the caller's. */
  open(run: number, tag: number, next: number): void {
    const { slots } = this;
    const slotSize = slotSizeIn(tag);
    const last = run + (slotsPerRun(slotSize) - 1) * slotSize;
    slots.setFreeSlots(run, 0, 0);
    slots.setTag(run, tag);
    for (let slot = run; slot < last; slot += slotSize) slots.markFree(slot, slot + slotSize);
    slots.markFree(last, next);
  }

  /** Makes a plain block of a run whose slots are all the caller's. */
  close(run: number, slotSize: number): void {
    const { slots } = this;
    // A checksum left behind could come back to its address through a realloc, and look like a double free.
    for (let slot = run + (slotsPerRun(slotSize) - 1) * slotSize; slot >= run; slot -= slotSize)
      slots.markLive(slot);
    slots.setTag(run, 0);
  }

  /** Takes all the free slots of a listed run, which gets the taker's tag. */
  take(run: number, newTag: number, sizeClass: number): void {
    this.unlist(run, slotSizeIn(newTag), sizeClass);
    // Every free reads the page map, so it is not written needlessly.
    if (this.slots.tagAt(run) !== newTag) this.slots.setTag(run, newTag);
  }

  takeOne(run: number, sizeClass: number): number {
    const { slots } = this;
    const slot = slots.firstFreeOf(run);
    const count = slots.freeCountOf(run);
    if (count === 1) {
      this.unlist(run, slots.slotSizeAt(run), sizeClass);
    } else {
      slots.setFreeSlots(run, slots.follow(slot), count - 1);
      this.countBytes(sizeClass, -slots.slotSizeAt(run));
    }
    return slot;
  }

  /** Puts linked slots back in their run. True if they were its last ones: then all its slots are the caller's. */
  put(first: number, last: number, count: number, sizeClass: number): boolean {
    const { slots } = this;
    const run = runOf(first);
    const tag = slots.tagAt(run);
    const slotSize = slotSizeIn(tag);
    const before = slots.freeCountOf(run);
    if (before + count >= slotsPerRun(slotSize)) {
      if (before !== 0) this.unlist(run, slotSize, sizeClass);
      return true;
    }
    slots.markFree(last, before === 0 ? 0 : slots.firstFreeOf(run));
    if (before === 0) this.blocks.link(this.headOf(tag), slots.nodeOf(run));
    slots.setFreeSlots(run, first, before + count);
    this.countBytes(sizeClass, count * slotSize);
    return false;
  }

  private unlist(run: number, slotSize: number, sizeClass: number): void {
    const { slots } = this;
    this.countBytes(sizeClass, -slots.freeCountOf(run) * slotSize);
    slots.setFreeSlots(run, 0, 0);
    if (!this.blocks.unlink(this.headOf(slots.tagAt(run)), slots.nodeOf(run))) throw corruptHeap(run);
  }

  private countBytes(sizeClass: number, change: number): void {
    this.blocks.words[this.map.lockWordOf(sizeClass) + Spare.FreeSlotBytes] += change;
  }
}
