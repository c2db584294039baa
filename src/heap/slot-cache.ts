import type { Blocks } from './blocks.js';
import { DRAIN_LIMIT } from './drain.js';
import { corruptHeap } from './errors.js';
import type { Chain, Runs } from './runs.js';
import { Page, type Slots } from './slots.js';
import type { Spans } from './spans.js';

/** One thread's free slots, in a last-in first-out list for each size. */
export class SlotCache {
  bytes = 0;
  readonly heads = new Uint32Array(Page.MaxSlot / 8 + 1);

  constructor(
    private readonly blocks: Blocks,
    private readonly slots: Slots,
    private readonly runs: Runs,
  ) {}

  pop(slotSize: number): number {
    const { slots } = this;
    const slot = this.heads[slotSize >> 3];
    if (slot === 0) return 0;
    if (!slots.isSealed(slot)) throw corruptHeap(slot);
    this.heads[slotSize >> 3] = slots.nextOf(slot);
    this.bytes -= slotSize;
    slots.unseal(slot);
    return slot;
  }

  /** Returns the bytes now cached. */
  push(slot: number, slotSize: number): number {
    this.slots.seal(slot, this.heads[slotSize >> 3]);
    this.heads[slotSize >> 3] = slot;
    this.bytes += slotSize;
    return this.bytes;
  }

  /** Fills an empty list from the shared runs. False when they have no free slot. */
  refill(slotSize: number): boolean {
    return this.runs.firstNode(slotSize) !== 0 && this.fill(slotSize, this.runs.take(slotSize));
  }

  /** Fills an empty list from a new run on `page`. */
  fillFrom(page: number, slotSize: number): void {
    this.fill(slotSize, this.runs.open(page, slotSize));
  }

  /** Gives slots of each size back to their runs, and the runs that this empties to `spans`. */
  drainSomeInto(spans: Spans): void {
    const before = this.bytes;
    for (let slotSize = 8; this.bytes > 0 && slotSize <= Page.MaxSlot; slotSize += 8) {
      const first = this.heads[slotSize >> 3];
      if (first === 0) continue;
      const { rest, count, emptied } = this.runs.giveBack(first, slotSize, DRAIN_LIMIT);
      this.heads[slotSize >> 3] = rest;
      this.bytes -= count * slotSize;
      for (let run = emptied; run !== 0; ) {
        const next = this.runs.close(run, slotSize);
        spans.add(run, this.blocks.sizeOf(run));
        run = next;
      }
    }
    if (before > 0 && this.bytes === before) throw corruptHeap(0);
  }

  private fill(slotSize: number, chain: Chain): boolean {
    this.heads[slotSize >> 3] = chain.first;
    this.bytes += chain.count * slotSize;
    return chain.count > 0;
  }
}
