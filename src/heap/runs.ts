import { type Blocks, blockSizeFor, State } from './blocks.js';
import type { ClassLocks } from './class-locks.js';
import { corruptHeap } from './errors.js';
import { type MemoryMap, Spare } from './memory-map.js';
import type { SizeClasses } from './size-classes.js';
import { Page, runOf, type Slots, slotSizeIn, slotsPerRun, Tag } from './slots.js';

/** Slots that are worth one visit to the lock. */
const BATCH = 32;

/** Free slots, linked through their seals. */
export interface Chain {
  first: number;
  count: number;
}

interface Returned {
  /** What is left of the chain. */
  rest: number;
  count: number;
  /** The first of the runs that are now empty, for `close`. */
  emptied: number;
}

/**
 * For each slot size and home, the list of runs that have both free and taken slots. The lock of that size's
 * class guards the list and its runs. Slots come and go in chains.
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

  firstNode(tag: number): number {
    return this.blocks.words[this.headOf(tag)];
  }

  /** The free slots, of any home, in the class of this size. */
  freeBytesBeside(slotSize: number): number {
    return this.freeBytesIn(this.classOf(slotSize));
  }

  freeBytesIn(sizeClass: number): number {
    return this.blocks.words[this.byteCountOf(sizeClass)];
  }

  /** Makes a run of a page that the caller holds, and takes all its slots. */
  open(run: number, slotSize: number, homeBits: number): Chain {
    const { slots } = this;
    const count = slotsPerRun(slotSize);
    const last = run + (count - 1) * slotSize;
    this.blocks.setState(run, State.Run);
    slots.setTag(run, homeBits | (slotSize >> 3));
    slots.setFreeSlots(run, 0, 0);
    for (let slot = run; slot < last; slot += slotSize) slots.seal(slot, slot + slotSize);
    slots.seal(last, 0);
    return { first: run, count };
  }

  /** Makes a plain block of a run that `giveBack` emptied. Returns the next such run. */
  close(run: number, slotSize: number): number {
    const { slots } = this;
    // A seal left behind could come back to its address through a realloc, and look like a double free.
    for (let slot = run + (slotsPerRun(slotSize) - 1) * slotSize; slot >= run; slot -= slotSize)
      slots.unseal(slot);
    slots.setTag(run, 0);
    this.blocks.setState(run, State.Used);
    return this.blocks.nextOf(slots.nodeOf(run));
  }

  /** Takes all the free slots of a few runs with this tag, which move to the taker's home. */
  take(tag: number, homeBits: number): Chain {
    const { slots } = this;
    const slotSize = slotSizeIn(tag);
    const newTag = homeBits | (tag & Tag.SizeBits);
    const sizeClass = this.classOf(slotSize);
    const chain: Chain = { first: 0, count: 0 };
    this.locks.acquire(sizeClass);
    try {
      for (let last = 0; chain.count < BATCH && this.firstNode(tag) !== 0; ) {
        const run = runOf(this.firstNode(tag));
        const count = slots.freeCountOf(run);
        this.unlink(run);
        // Every free reads the page map, so it is not written needlessly.
        if (newTag !== tag) slots.setTag(run, newTag);
        if (last === 0) chain.first = slots.firstFreeOf(run);
        else slots.seal(last, slots.firstFreeOf(run));
        chain.count += count;
        if (chain.count < BATCH) last = this.lastOf(slots.firstFreeOf(run), count);
        slots.setFreeSlots(run, 0, 0);
      }
      this.blocks.words[this.byteCountOf(sizeClass)] -= chain.count * slotSize;
    } finally {
      this.locks.release(sizeClass);
    }
    return chain;
  }

  /** Puts about `limit` slots from the front of a chain back in their runs. */
  giveBack(first: number, slotSize: number, limit: number): Returned {
    const sizeClass = this.classOf(slotSize);
    const returned: Returned = { rest: first, count: 0, emptied: 0 };
    this.locks.acquire(sizeClass);
    try {
      let freed = 0;
      while (returned.rest !== 0 && returned.count < limit)
        freed += this.giveBackToOneRun(returned, slotSize);
      this.blocks.words[this.byteCountOf(sizeClass)] += freed * slotSize;
    } finally {
      this.locks.release(sizeClass);
    }
    return returned;
  }

  /** Slots in a row from one run are already linked to each other. Returns the change in listed slots. */
  private giveBackToOneRun(returned: Returned, slotSize: number): number {
    const { blocks, slots } = this;
    const first = returned.rest;
    const run = runOf(first);
    const capacity = slotsPerRun(slotSize);
    const before = slots.freeCountOf(run);
    let count = before + 1;
    let last = first;
    let next = this.follow(first);
    for (; next !== 0 && runOf(next) === run && count < capacity; count++) {
      last = next;
      next = this.follow(last);
    }
    returned.rest = next;
    returned.count += count - before;
    if (count < capacity) {
      slots.seal(last, before === 0 ? 0 : slots.firstFreeOf(run));
      slots.setFreeSlots(run, first, count);
      if (before === 0) blocks.link(this.headOf(slots.tagAt(run)), slots.nodeOf(run));
      return count - before;
    }
    if (before !== 0) this.unlink(run);
    blocks.setNext(slots.nodeOf(run), returned.emptied);
    returned.emptied = run;
    return 0 - before;
  }

  private lastOf(first: number, count: number): number {
    let last = first;
    for (let left = count - 1; left > 0; left--) last = this.follow(last);
    return last;
  }

  private follow(slot: number): number {
    if (!this.slots.isSealed(slot)) throw corruptHeap(slot);
    return this.slots.nextOf(slot);
  }

  private unlink(run: number): void {
    if (!this.blocks.unlink(this.headOf(this.slots.tagAt(run)), this.slots.nodeOf(run)))
      throw corruptHeap(run);
  }

  private classOf(slotSize: number): number {
    return this.classes.classOf(blockSizeFor(slotSize, this.alignment));
  }

  private headOf(tag: number): number {
    return this.map.runHeadWords + ((tag / Tag.HomeUnit) | 0) * (Page.MaxSlot / 8) + (tag & Tag.SizeBits) - 1;
  }

  private byteCountOf(sizeClass: number): number {
    return this.map.spareWordOf(sizeClass, Spare.FreeSlotBytes);
  }
}
