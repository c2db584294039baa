import { BlockCache, CachedBlock } from './block-cache.js';
import { blockSizeFor, State } from './blocks.js';
import type { Front } from './front.js';
import type { Parts } from './parts.js';
import { SlotCache } from './slot-cache.js';
import { Page } from './slots.js';
import { Spans } from './spans.js';
import { Supply } from './supply.js';

/** All the caches of a heap share this many bytes, or this share of a smaller heap. */
const TOTAL_BUDGET = 4 * 2 ** 20;
const BUDGET_SHARE = 16;
/** Before it grows the heap, a thread drains a cache that holds more than this share of it. */
const DRAIN_SHARE = 512;

/** Small blocks and pages are cut in batches, which keeps like sizes together. A batch is this share of the heap. */
const BATCH_SHARE = 128;
const MAX_BATCH_BYTES = 16 * 1024;
const MAX_BATCHED_SIZE = 256;
/** A batch adds at most an eighth to the blocks of its size. */
const DEMAND_SHIFT = 3;
/** A size gets runs once the headers of its blocks would fill the half page that a run leaves idle. */
const RUN_DEMAND = 64;

/** The lock-free front of the heap: free slots, free blocks by exact size, and spans to cut from. */
export class ThreadCache implements Front {
  private readonly alignment: number;
  private readonly slotCache: SlotCache;
  private readonly blockCache: BlockCache;
  private readonly spans: Spans;
  private readonly supply: Supply;
  private slotBudget = 0;
  private blockBudget = 0;
  /** How many caches the budgets were last shared among. 0 while this one is not counted. */
  private sharers = 0;

  constructor(private readonly parts: Parts) {
    this.alignment = parts.settings.alignment;
    this.slotCache = new SlotCache(parts.blocks, parts.slots, parts.runs);
    this.blockCache = new BlockCache(parts.blocks);
    this.spans = new Spans(parts.blocks, parts.space);
    this.supply = new Supply(parts, this.spans);
  }

  get cachedBytes(): number {
    return this.slotCache.bytes + this.blockCache.bytes + this.spans.bytes;
  }

  allocate(request: number): number {
    if (request <= Page.MaxSlot) {
      const slot = this.slotCache.pop((request + this.alignment - 1) & -this.alignment);
      if (slot !== 0) return slot;
    }
    const size = blockSizeFor(request, this.alignment);
    return (size <= CachedBlock.MaxSize && this.blockCache.pop(size)) || this.allocateUncached(request, size);
  }

  allocateBlock(size: number, alignment: number): number {
    return this.obtain(size, 1, alignment);
  }

  freeSlot(slot: number, slotSize: number): void {
    this.slotCache.push(slot, slotSize);
    if (this.slotCache.bytes > this.slotBudget) this.fitBudget();
  }

  freeBlock(block: number, size: number): void {
    if (size > CachedBlock.MaxUnmerged && this.merge(block, size)) return;
    this.blockCache.push(block, size);
    if (this.blockCache.bytes > this.blockBudget) this.fitBudget();
  }

  takeRight(block: number, wanted: number): boolean {
    const span = this.spans.startingAt(block);
    if (span !== undefined) return span.cut(wanted) !== 0;
    if (this.parts.blocks.stateOf(block) === State.Cached) return this.blockCache.remove(block);
    return this.parts.space.takeRight(block, wanted, wanted + this.spans.maxSize);
  }

  drainBeforeGrowth(): void {
    if (this.isWorthDraining()) this.drainSome();
    this.spans.release(this.spans.collecting);
    this.spans.release(this.spans.cutting);
  }

  detach(): void {
    this.flush();
    if (this.sharers !== 0) Atomics.sub(this.parts.blocks.words, this.parts.map.cacheCountWord, 1);
    this.sharers = this.slotBudget = this.blockBudget = 0;
  }

  private allocateUncached(request: number, size: number): number {
    if (size > MAX_BATCHED_SIZE) return this.spans.cutIfBest(size) || this.obtain(size, 1, this.alignment);
    const slotSize = (request + this.alignment - 1) & -this.alignment;
    if (slotSize <= Page.MaxSlot && this.refillSlots(slotSize, size)) return this.slotCache.pop(slotSize);
    const count = this.batchOf(size, this.blockCache.demandFor(size) >> DEMAND_SHIFT);
    const batch = this.obtain(size, count, this.alignment);
    if (batch !== 0) this.blockCache.keepAllButFirst(batch, size);
    return batch;
  }

  private refillSlots(slotSize: number, blockSize: number): boolean {
    if (this.slotCache.refill(slotSize)) return true;
    // Where the header fits in the padding, a slot would save nothing.
    if (slotSize === blockSize || this.blockCache.demandFor(blockSize) < RUN_DEMAND) return false;
    const { pages } = this.spans;
    if (pages.size === 0) {
      const batch = this.obtain(Page.Bytes, this.batchOf(Page.Bytes, MAX_BATCH_BYTES), Page.Bytes);
      if (batch === 0) return false;
      pages.set(batch, this.parts.blocks.sizeOf(batch));
    }
    this.slotCache.fillFrom(pages.cut(Page.Bytes), slotSize);
    return true;
  }

  private batchOf(size: number, most: number): number {
    const bytes = Math.min(MAX_BATCH_BYTES, this.spans.maxSize, this.parts.arena.bytes / BATCH_SHARE);
    return Math.min(most, (bytes / size) | 0) || 1;
  }

  private obtain(size: number, count: number, alignment: number): number {
    this.fitBudget();
    return this.supply.reuse(size, count, alignment) || this.drainOrGrow(size, count, alignment);
  }

  private drainOrGrow(size: number, count: number, alignment: number): number {
    const { supply } = this;
    if (this.isWorthDraining()) {
      this.drainSome();
      const reused = supply.reuse(size, count, alignment);
      if (reused !== 0) return reused;
    }
    const grown = supply.grow(size, count, alignment);
    if (grown !== 0 || this.cachedBytes === 0) return grown;
    this.flush();
    return supply.grow(size, count, alignment);
  }

  /** False when the block is better kept whole, in the list for its size. */
  private merge(block: number, size: number): boolean {
    this.shareBudget();
    if (size <= CachedBlock.MaxSize) return this.spans.tryAdd(block, size);
    this.spans.add(block, size);
    return true;
  }

  private isWorthDraining(): boolean {
    return this.slotCache.bytes + this.blockCache.bytes > this.parts.arena.bytes / DRAIN_SHARE;
  }

  private flush(): void {
    while (this.slotCache.bytes + this.blockCache.bytes > 0) this.drainSome();
    this.spans.releaseAll();
  }

  private drainSome(): void {
    this.slotCache.drainSomeInto(this.spans);
    this.blockCache.drainSomeInto(this.spans);
  }

  /** Called on every miss too, since batches add to the cache, and a new thread shrinks our share. */
  private fitBudget(): void {
    this.shareBudget();
    if (this.slotCache.bytes > this.slotBudget) this.slotCache.drainSomeInto(this.spans);
    if (this.blockCache.bytes > this.blockBudget) this.blockCache.drainSomeInto(this.spans);
  }

  private shareBudget(): void {
    if (this.sharers === 0 || this.sharers !== this.parts.blocks.words[this.parts.map.cacheCountWord])
      this.takeShare();
  }

  /** Half of the share is for blocks, and an eighth each for the slots and the three spans. */
  private takeShare(): void {
    const { blocks, map, settings } = this.parts;
    if (this.sharers === 0) Atomics.add(blocks.words, map.cacheCountWord, 1);
    this.sharers = Math.max(1, blocks.words[map.cacheCountWord]);
    const share = Math.min(TOTAL_BUDGET, settings.bytes / BUDGET_SHARE) / this.sharers;
    this.blockBudget = (share / 2) | 0;
    this.slotBudget = (share / 8) & -16;
    this.spans.limitTo(this.slotBudget);
  }
}
