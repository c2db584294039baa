import type { Parts } from '../parts.js';
import { Page, runOf, slotsPerRun, Tag } from '../slots.js';
import type { Bins } from './bins.js';
import { Local } from './record.js';

/** Slots that are worth one visit to the lock. */
const REFILL_SLOTS = 64;
/** A flush releases the lock after this many runs, so that a waiter gets it while it still spins. */
const RUNS_PER_LOCK = 32;
/** Other owners keep their free slots, up to this much and this share of the heap in a class. */
const IDLE_BYTES = 256 * 1024;
const IDLE_SHARE = 16;

/**
 * The free slots of one local heap, in a last-in first-out list for each size. Slots of other owners wait in
 * lists of their own and are not reused here: threads that share cache lines slow each other down.
 */
export class SlotLists {
  readonly ownerBits: number;
  private readonly words: Uint32Array;

  constructor(
    private readonly parts: Parts,
    private readonly record: number,
    localHeap: number,
    private readonly bins: Bins,
  ) {
    this.words = parts.blocks.words;
    this.ownerBits = (localHeap % Tag.Owners) * Tag.OwnerUnit;
  }

  /** 0 when the list is empty. */
  pop(slotSize: number): number {
    const { words, record } = this;
    const list = record + Local.Slots - 1 + (slotSize >> 3);
    const slot = words[list];
    if (slot === 0) return 0;
    words[list] = this.parts.slots.follow(slot);
    this.parts.slots.markLive(slot);
    words[record + Local.CachedBytes] -= slotSize;
    return slot;
  }

  push(slot: number, slotSize: number): void {
    const { words, record } = this;
    const { slots } = this.parts;
    const isOwn = slots.tagAt(slot) === this.tagFor(slotSize);
    const list = record + (isOwn ? Local.Slots : Local.RemoteSlots) - 1 + (slotSize >> 3);
    slots.markFree(slot, words[list]);
    words[list] = slot;
    words[record + (isOwn ? Local.CachedBytes : Local.RemoteBytes)] += slotSize;
  }

  /** Takes free slots from this owner's runs, or from others' if many lie idle. False if there were none. */
  refill(slotSize: number): boolean {
    const { runs, arena } = this.parts;
    if (this.refillFrom(this.tagFor(slotSize), slotSize)) return true;
    if (runs.freeBytesIn(runs.classOf(slotSize)) < IDLE_BYTES + arena.bytes / IDLE_SHARE) return false;
    for (const tag of runs.tags()) {
      if ((tag & Tag.SizeBits) === slotSize >> 3 && this.refillFrom(tag, slotSize)) return true;
    }
    return false;
  }

  /** Cuts a page that this thread holds into slots. */
  addRun(page: number, slotSize: number): void {
    const { words, record } = this;
    const list = record + Local.Slots - 1 + (slotSize >> 3);
    words[record + Local.HasSlots] = 1;
    this.parts.runs.open(page, this.tagFor(slotSize), words[list]);
    words[list] = page;
    words[record + Local.CachedBytes] += slotsPerRun(slotSize) * slotSize;
  }

  /** Puts up to about `most` slots of each size back in their runs. Runs that become empty go to the bins. */
  flushOwn(most: number): void {
    for (let slotSize = 8; slotSize <= Page.MaxSlot; slotSize += 8) {
      this.flushList(Local.Slots, Local.CachedBytes, slotSize, most);
    }
  }

  flushRemote(): void {
    for (let slotSize = 8; slotSize <= Page.MaxSlot; slotSize += 8) {
      this.flushList(Local.RemoteSlots, Local.RemoteBytes, slotSize, Number.POSITIVE_INFINITY);
    }
  }

  private tagFor(slotSize: number): number {
    return this.ownerBits | (slotSize >> 3);
  }

  private refillFrom(tag: number, slotSize: number): boolean {
    const { words, record } = this;
    const { runs, slots, locks } = this.parts;
    if (runs.firstRun(tag) === 0) return false;
    const list = record + Local.Slots - 1 + (slotSize >> 3);
    const sizeClass = runs.classOf(slotSize);
    let taken = 0;
    locks.acquire(sizeClass);
    for (let run = runs.firstRun(tag); run !== 0 && taken < REFILL_SLOTS; run = runs.firstRun(tag)) {
      const first = slots.firstFreeOf(run);
      const count = slots.freeCountOf(run);
      runs.take(run, this.tagFor(slotSize), sizeClass);
      if (words[list] !== 0) slots.markFree(this.lastOf(first, count), words[list]);
      words[list] = first;
      taken += count;
    }
    locks.release(sizeClass);
    words[record + Local.HasSlots] = 1;
    words[record + Local.CachedBytes] += taken * slotSize;
    return taken > 0;
  }

  /** Slots in a row from one run go back together. If they are the whole run, that needs no lock. */
  private flushList(lists: Local, counter: Local, slotSize: number, most: number): void {
    const { words, record } = this;
    const list = record + lists - 1 + (slotSize >> 3);
    if (words[list] === 0) return;
    const { runs, slots, locks, blocks } = this.parts;
    const sizeClass = runs.classOf(slotSize);
    const capacity = slotsPerRun(slotSize);
    let lockedRuns = 0;
    for (let flushed = 0, first = words[list]; first !== 0 && flushed < most; first = words[list]) {
      const run = runOf(first);
      let count = 1;
      let last = first;
      let next = slots.follow(first);
      for (; next !== 0 && runOf(next) === run && count < capacity; count++) {
        last = next;
        next = slots.follow(last);
      }
      if (count < capacity && lockedRuns === 0) locks.acquire(sizeClass);
      if (count < capacity || lockedRuns > 0) lockedRuns++;
      words[list] = next;
      words[record + counter] -= count * slotSize;
      flushed += count;
      if (count === capacity || runs.put(first, last, count, sizeClass)) {
        runs.close(run, slotSize);
        this.bins.put(run, blocks.sizeOf(run));
      }
      if (lockedRuns === RUNS_PER_LOCK) {
        locks.release(sizeClass);
        lockedRuns = 0;
      }
    }
    if (lockedRuns > 0) locks.release(sizeClass);
  }

  private lastOf(first: number, count: number): number {
    let last = first;
    for (let left = count - 1; left > 0; left--) last = this.parts.slots.follow(last);
    return last;
  }
}
