import type { Blocks } from './blocks.js';
import type { Runs } from './runs.js';
import { MAX_SLOT, type Slots } from './slots.js';
import type { Spans } from './spans.js';
const T = (globalThis as any).T ?? {};

const STACKS = MAX_SLOT / 8 + 1;
/** Entries in each stack. Half of it, plus the slots of one run, must fit. */
const DEPTH_SHIFT = T.depth ?? 8;
const DEPTH = 1 << DEPTH_SHIFT;

/** One thread's free slots, in a stack for each size. All the stacks share one array. */
export class SlotCache {
  private readonly stack = new Uint32Array(STACKS * DEPTH);
  private readonly tops = Int32Array.from({ length: STACKS }, (_, index) => index * DEPTH);

  constructor(
    private readonly blocks: Blocks,
    private readonly slots: Slots,
    private readonly runs: Runs,
    private readonly spans: Spans,
  ) {}

  get bytes(): number {
    let bytes = 0;
    for (let slotSize = 8; slotSize <= MAX_SLOT; slotSize += 8) {
      bytes += (this.tops[slotSize >> 3] - bottomOf(slotSize)) * slotSize;
    }
    return bytes;
  }

  pop(slotSize: number): number {
    const top = this.tops[slotSize >> 3];
    if (top === bottomOf(slotSize)) return 0;
    const slot = this.stack[top - 1];
    this.tops[slotSize >> 3] = top - 1;
    this.slots.clearMark(slot);
    return slot;
  }

  /** False when this filled the stack, which must then be halved. */
  push(slot: number, slotSize: number): boolean {
    const top = this.tops[slotSize >> 3];
    this.slots.markFree(slot);
    this.stack[top] = slot;
    this.tops[slotSize >> 3] = top + 1;
    return ((top + 1) & (DEPTH - 1)) !== 0;
  }

  halve(slotSize: number): void {
    this.giveBack(slotSize, bottomOf(slotSize) + (T.keep ?? DEPTH / 2));
  }

  /** Fills an empty stack from the shared runs. False when they had no free slot. */
  refill(slotSize: number): boolean {
    if (this.runs.firstNode(slotSize) === 0) return false;
    const bottom = bottomOf(slotSize);
    this.tops[slotSize >> 3] = this.runs.take(slotSize, DEPTH / 4, this.stack, bottom);
    return this.tops[slotSize >> 3] > bottom;
  }

  /** Fills an empty stack from a new run on `page`. */
  fillFrom(page: number, slotSize: number): void {
    this.tops[slotSize >> 3] = this.runs.open(page, slotSize, this.stack, bottomOf(slotSize));
  }

  drain(): void {
    for (let slotSize = 8; slotSize <= MAX_SLOT; slotSize += 8) {
      if (this.tops[slotSize >> 3] > bottomOf(slotSize)) this.giveBack(slotSize, bottomOf(slotSize));
    }
  }

  private giveBack(slotSize: number, from: number): void {
    const top = this.tops[slotSize >> 3];
    this.tops[slotSize >> 3] = from;
    const emptied = this.runs.giveBack(slotSize, this.stack, from, top);
    for (let index = from; index < emptied; index++) {
      const run = this.stack[index];
      this.runs.close(run, slotSize);
      this.spans.add(run, this.blocks.sizeOf(run));
    }
  }
}

function bottomOf(slotSize: number): number {
  return slotSize << (DEPTH_SHIFT - 3);
}
