import { BlockCache, MAX_CACHED_BLOCK } from './block-cache.js';
import { type Blocks, blockSizeFor, CACHED, gapBefore, MIN_BLOCK, USED } from './blocks.js';
import { type Front } from './front.js';
import type { Parts } from './parts.js';
import { SlotCache } from './slot-cache.js';
import { MAX_SLOT, PAGE_BYTES } from './slots.js';
import { NO_SPAN, Spans } from './spans.js';
const T = (globalThis as any).T ?? {};

const MAX_BUDGET = T.budget ?? 256 * 1024;
const SHARE_OF_CAPACITY = 32;
const GROWTH_SHARE = T.growShare ?? 256;
const RUN_DEMAND = T.runDemand ?? 1024;
const RUN_HEAP = T.runHeap ?? 16384;
const BATCH_MAX = T.batchMax ?? 512;
const BATCH_SHARE = T.batchShare ?? 256;
const BATCH_BYTES = T.batchBytes ?? 4096;
const FLUSH_SHARE = T.flushShare ?? 128;

/** The lock-free front of the heap: slots for the smallest sizes, whole blocks, and spans to cut from. */
export class ThreadCache implements Front {
  private readonly blocks: Blocks;
  private readonly alignment: number;
  private readonly budget: number;
  private readonly spans: Spans;
  private readonly blockCache: BlockCache;
  private readonly slotCache: SlotCache;
  private readonly demand = new Int32Array(MAX_SLOT / 8 + 1);
  private readonly batches = new Uint8Array(BATCH_MAX / 8 + 1);

  constructor(private readonly parts: Parts) {
    const { blocks, slots, runs, space, settings } = parts;
    this.blocks = blocks;
    this.alignment = settings.alignment;
    this.budget = Math.min(MAX_BUDGET, Math.floor(settings.bytes / SHARE_OF_CAPACITY / 64) * 64);
    this.spans = new Spans(blocks, space);
    this.blockCache = new BlockCache(blocks);
    this.slotCache = new SlotCache(blocks, slots, runs, this.spans);
  }

  get cachedBytes(): number {
    return this.spans.bytes + this.blockCache.bytes + this.slotCache.bytes;
  }

  allocate(request: number): number {
    if (request <= MAX_SLOT) {
      const slot = this.slotCache.pop((request + this.alignment - 1) & -this.alignment);
      if (slot !== 0) return slot;
    }
    const size = blockSizeFor(request, this.alignment);
    if (size > MAX_CACHED_BLOCK) return this.allocateBlock(size, this.alignment);
    return this.blockCache.pop(size) || this.refill(request, size);
  }

  freeSlot(slot: number, slotSize: number): void {
    if (this.slotCache.push(slot, slotSize)) return;
    this.slotCache.halve(slotSize);
    this.spans.shrinkTo(this.budget);
  }

  freeBlock(block: number, size: number): void {
    if (size > MAX_CACHED_BLOCK) {
      this.keep(block, size);
      return;
    }
    this.blockCache.push(block, size);
    if (this.blockCache.bytes <= this.budget >> 1) return;
    this.blockCache.drainInto(this.spans);
    this.spans.shrinkTo(this.budget);
  }

  takeRight(block: number, wanted: number): boolean {
    if (this.blocks.stateOf(block) !== CACHED) return this.parts.space.takeRight(block, wanted + (this.budget >> 1));
    const span = this.spans.startingAt(block);
    return span === NO_SPAN ? this.blockCache.remove(block) : this.spans.cut(span, wanted) !== 0;
  }

  flush(): void {
    this.slotCache.drain();
    this.blockCache.drainInto(this.spans);
    this.spans.shrinkTo(0);
  }

  allocateBlock(size: number, alignment: number): number {
    return this.obtain(size, size, alignment);
  }

  private refill(request: number, size: number): number {
    const { blocks } = this;
    if (request <= MAX_SLOT) {
      const slotSize = (request + this.alignment - 1) & -this.alignment;
      if (this.refillSlots(slotSize)) return this.slotCache.pop(slotSize);
    }
    if (size > BATCH_MAX) return this.obtain(size, size, this.alignment);
    const batch = Math.min(this.batches[size >> 3] + 1, (Math.min(BATCH_BYTES, this.parts.arena.bytes / BATCH_SHARE) / size) | 0) || 1;
    this.batches[size >> 3] = batch;
    const block = this.obtain(size, size * batch, this.alignment);
    if (block === 0) return 0;
    let held = blocks.sizeOf(block);
    for (let extra = ((held / size) | 0) - 1; extra > 0; extra--) {
      this.blockCache.push(blocks.split(block, held, extra * size, CACHED), held - extra * size);
      held = extra * size;
    }
    return block;
  }

  private refillSlots(slotSize: number): boolean {
    if (this.slotCache.refill(slotSize)) return true;
    if (this.demand[slotSize >> 3] < RUN_DEMAND || this.parts.arena.bytes < RUN_HEAP) {
      this.demand[slotSize >> 3] += slotSize;
      return false;
    }
    const page = this.obtain(PAGE_BYTES, PAGE_BYTES, PAGE_BYTES);
    if (page !== 0) this.slotCache.fillFrom(page, slotSize);
    return page !== 0;
  }

  private obtain(size: number, most: number, alignment: number): number {
    const { spans, blocks } = this;
    const { lists, classes, space, arena } = this.parts;
    const span = spans.bestFit(size, alignment);
    const listedBin = lists.peekFit(size);
    let held = 0;
    if (listedBin < classes.binCount && (span === NO_SPAN || listedBin < classes.binOf(spans.sizeOf(span)))) {
      held = space.takeFit(classes.classOfBin[listedBin], size, most + (this.budget >> 1), alignment);
    }
    if (held === 0 && span !== NO_SPAN) {
      const gap = gapBefore(spans.startOf(span), alignment);
      const available = spans.sizeOf(span) - gap;
      held = spans.cut(span, gap + (available >= most ? most : available - (available % size)));
      if (gap === 0) return held;
    }
    if (held === 0) {
      if (this.cachedBytes > arena.bytes / FLUSH_SHARE) this.flush();
      const extra = Math.min(this.budget >> 1, arena.bytes / GROWTH_SHARE) & -16;
      held = arena.takeOrGrow(size, Math.max(most, extra), alignment);
      if (held === 0 && this.cachedBytes > 0) {
        this.flush();
        held = arena.takeOrGrow(size, size, alignment);
      }
      if (held === 0) return 0;
    }
    const gap = gapBefore(held, alignment);
    const available = blocks.sizeOf(held) - gap;
    const block = gap === 0 ? held : blocks.split(held, available + gap, gap, USED);
    const kept = available >= most ? most : available - (available % size);
    if (gap !== 0) this.keep(held, gap);
    if (available - kept >= MIN_BLOCK) this.keep(blocks.split(block, available, kept, USED), available - kept);
    return block;
  }

  private keep(block: number, size: number): void {
    if (size > this.budget) {
      this.parts.space.release(block, size);
      return;
    }
    this.spans.add(block, size);
    this.spans.shrinkTo(this.budget);
  }
}
