import { DRAIN_LIMIT } from './drain.js';
import { corruptHeap } from './errors.js';
import type { Parts } from './parts.js';
import type { Chain } from './runs.js';
import { Page, Tag } from './slots.js';
import type { Spans } from './spans.js';

/** Free slots in other homes' runs are left to them, up to this much and this share of the heap in a class. */
const IDLE_BYTES = 256 * 1024;
const IDLE_SHARE = 16;

/**
 * One thread's free slots, in a last-in first-out list for each size. Slots from the runs of another home
 * wait in lists of their own and are never reused here: threads that share cache lines slow each other down.
 */
export class SlotCache {
  bytes = 0;
  /** This thread's home, as it stands in a page's tag. */
  homeBits = 0;
  /** Indexed by `slotSize / 8`, plus `Tag.HomeUnit` for other homes' slots. */
  readonly heads = new Uint32Array(2 * Tag.HomeUnit);

  constructor(
    private readonly parts: Parts,
    private readonly spans: Spans,
  ) {}

  /** After a refill. */
  pop(slotSize: number): number {
    const { slots } = this.parts;
    const slot = this.heads[slotSize >> 3];
    if (!slots.isSealed(slot)) throw corruptHeap(slot);
    this.heads[slotSize >> 3] = slots.nextOf(slot);
    this.bytes -= slotSize;
    slots.unseal(slot);
    return slot;
  }

  /** Returns the bytes now cached. */
  push(slot: number, slotSize: number): number {
    const { slots } = this.parts;
    const list = Math.min(slots.tagAt(slot) ^ this.homeBits, Tag.HomeUnit + (slotSize >> 3));
    slots.seal(slot, this.heads[list]);
    this.heads[list] = slot;
    this.bytes += slotSize;
    return this.bytes;
  }

  /** Fills an empty list from this home's runs, or from others' if they lie idle. False if it could not. */
  refill(slotSize: number): boolean {
    const { runs, arena } = this.parts;
    // Other threads are as likely to be short of their slots.
    this.giveBack(Tag.HomeUnit, slotSize);
    if (this.refillFrom(this.homeBits, slotSize)) return true;
    return (
      runs.freeBytesBeside(slotSize) > IDLE_BYTES + arena.bytes / IDLE_SHARE && this.refillFromAny(slotSize)
    );
  }

  refillFromAny(slotSize: number): boolean {
    for (let homeBits = 0; homeBits < Tag.Homes * Tag.HomeUnit; homeBits += Tag.HomeUnit) {
      if (this.refillFrom(homeBits, slotSize)) return true;
    }
    return false;
  }

  /** Fills an empty list from a new run on `page`. */
  fillFrom(page: number, slotSize: number): void {
    this.fill(slotSize, this.parts.runs.open(page, slotSize, this.homeBits));
  }

  /** Gives back other homes' slots, and then, if more than `kept` bytes are left, our own. */
  drainSome(kept: number): void {
    const before = this.bytes;
    for (let lists = Tag.HomeUnit as number; lists >= 0 && this.bytes > kept; lists -= Tag.HomeUnit) {
      for (let slotSize = 8; slotSize <= Page.MaxSlot; slotSize += 8) this.giveBack(lists, slotSize);
    }
    if (before > kept && this.bytes === before) throw corruptHeap(0);
  }

  private giveBack(lists: number, slotSize: number): void {
    const { runs, blocks } = this.parts;
    const list = lists + (slotSize >> 3);
    if (this.heads[list] === 0) return;
    const { rest, count, emptied } = runs.giveBack(this.heads[list], slotSize, DRAIN_LIMIT);
    this.heads[list] = rest;
    this.bytes -= count * slotSize;
    for (let run = emptied; run !== 0; ) {
      const next = runs.close(run, slotSize);
      this.spans.add(run, blocks.sizeOf(run));
      run = next;
    }
  }

  private refillFrom(homeBits: number, slotSize: number): boolean {
    const { runs } = this.parts;
    const tag = homeBits | (slotSize >> 3);
    return runs.firstNode(tag) !== 0 && this.fill(slotSize, runs.take(tag, this.homeBits));
  }

  private fill(slotSize: number, chain: Chain): boolean {
    this.heads[slotSize >> 3] = chain.first;
    this.bytes += chain.count * slotSize;
    return chain.count > 0;
  }
}
