import { BlockCache, CachedBlock } from './block-cache.js';
import { blockSizeFor, State } from './blocks.js';
import { Budget } from './budget.js';
import type { Front } from './front.js';
import type { Parts } from './parts.js';
import { SlotCache } from './slot-cache.js';
import { Page } from './slots.js';
import { Spans } from './spans.js';
import { Supply } from './supply.js';

/** Small blocks and pages are cut in batches, which keeps like sizes together. A batch is this share of the heap. */
const BATCH_SHARE = 128;
const MAX_BATCH_BYTES = 16 * 1024;
const MAX_BATCHED_SIZE = 256;
/** A batch adds at most an eighth to the blocks of its size. */
const DEMAND_SHIFT = 3;
/** A run idles half a page, so a size gets runs only once this many of its blocks have paid for a header. */
const RUN_DEMAND = 32;
/** Where the header fits in the padding, a slot saves time but no space. Then it takes this many. */
const RUN_VOTES = 1024;

/** The lock-free front of the heap: free slots, free blocks by exact size, and spans to cut from. */
export class ThreadCache implements Front {
  private readonly alignment: number;
  readonly slotCache: SlotCache;
  readonly blockCache: BlockCache;
  private readonly spans: Spans;
  private readonly supply: Supply;
  readonly budget: Budget;
  /** For each slot size, how near the blocks cut for it have come to earning it runs. */
  private readonly runVotes = new Int32Array(Page.MaxSlot / 8 + 1);

  constructor(private readonly parts: Parts) {
    this.alignment = parts.settings.alignment;
    this.blockCache = new BlockCache(parts.blocks);
    this.spans = new Spans(parts.blocks, parts.space);
    this.slotCache = new SlotCache(parts, this.spans);
    this.budget = new Budget(parts, this.spans, this.slotCache);
    this.supply = new Supply(parts, this.spans, this.budget);
  }

  get cachedBytes(): number {
    return this.listedBytes + this.spans.bytes;
  }

  private get listedBytes(): number {
    return this.slotCache.bytes + this.blockCache.bytes;
  }

  /** For a request whose own lists are empty. */
  allocate(request: number): number {
    const size = blockSizeFor(request, this.alignment);
    if (size <= MAX_BATCHED_SIZE) return this.allocateFromBatch(request, size);
    const close = size < CachedBlock.MaxSize ? this.blockCache.popClose(size) : 0;
    return close || this.spans.cutIfBest(size) || this.obtain(size, 1, this.alignment);
  }

  allocateBlock(size: number, alignment: number): number {
    return this.obtain(size, 1, alignment);
  }

  freeSlot(slot: number, slotSize: number): void {
    this.budget.refresh();
    if (this.slotCache.push(slot, slotSize) > this.budget.slotBytes) this.overflow();
  }

  freeBlock(block: number, size: number): void {
    if (size > CachedBlock.MaxUnmerged && this.merge(block, size)) return;
    if (this.blockCache.push(block, size) > this.budget.blockBytes) this.overflow();
  }

  takeRight(block: number, wanted: number): boolean {
    const span = this.spans.startingAt(block);
    if (span !== undefined) return span.cut(wanted) !== 0;
    if (this.parts.blocks.stateOf(block) === State.Cached) return this.blockCache.remove(block);
    return this.parts.space.takeRight(block, wanted, wanted + this.spans.maxSize);
  }

  drainBeforeGrowth(): void {
    if (this.budget.isWorthDraining(this.listedBytes)) this.drainSome();
    this.spans.releaseLoose();
  }

  detach(): void {
    this.flush();
    this.budget.leave();
  }

  private allocateFromBatch(request: number, size: number): number {
    this.budget.relax();
    this.fitBudget();
    const demand = this.blockCache.demandFor(size);
    const count = this.batchOf(size, demand >> DEMAND_SHIFT);
    const slotSize = (request + this.alignment - 1) & -this.alignment;
    if (slotSize <= Page.MaxSlot) {
      const isRunDue = this.runVotes[slotSize >> 3] >= RUN_VOTES && demand >= RUN_DEMAND;
      const hasSlots = this.slotCache.refill(slotSize) || (isRunDue && this.openRun(slotSize));
      if (hasSlots) return this.slotCache.pop(slotSize);
      const votes = count * (slotSize < size ? RUN_VOTES / RUN_DEMAND : 1);
      this.runVotes[slotSize >> 3] = Math.min(this.runVotes[slotSize >> 3] + votes, RUN_VOTES);
    }
    const batch = this.obtain(size, count, this.alignment);
    if (batch !== 0) this.blockCache.keepAllButFirst(batch, size);
    return batch || this.anySlotFrom(slotSize);
  }

  /** For a full heap, when the cache is empty: a larger slot serves too. */
  private anySlotFrom(least: number): number {
    for (let slotSize = least; slotSize <= Page.MaxSlot; slotSize += this.alignment) {
      if (this.slotCache.refillFromAny(slotSize)) return this.slotCache.pop(slotSize);
    }
    return 0;
  }

  private openRun(slotSize: number): boolean {
    const { pages } = this.spans;
    if (pages.size === 0) {
      const batch = this.obtain(Page.Bytes, this.batchOf(Page.Bytes, MAX_BATCH_BYTES), Page.Bytes);
      if (batch === 0) {
        // That search went through every hole, so the next must be earned in proportion.
        this.runVotes[slotSize >> 3] = -(this.parts.arena.bytes >>> 4);
        return false;
      }
      pages.set(batch, this.parts.blocks.sizeOf(batch));
    }
    this.slotCache.fillFrom(pages.cut(Page.Bytes), slotSize);
    return true;
  }

  private batchOf(size: number, most: number): number {
    const bytes = Math.min(MAX_BATCH_BYTES, this.budget.stepFor(BATCH_SHARE));
    return Math.min(most, (bytes / size) | 0) || 1;
  }

  private obtain(size: number, count: number, alignment: number): number {
    this.budget.relax();
    this.fitBudget();
    return this.supply.reuse(size, count, alignment) || this.drainOrGrow(size, count, alignment);
  }

  private drainOrGrow(size: number, count: number, alignment: number): number {
    const { supply, budget, spans } = this;
    if (budget.isWorthDraining(this.listedBytes) && !budget.spendCredit(size * count)) {
      spans.releases = 0;
      this.drainSome();
      budget.earnCredit(spans.releases);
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
    this.budget.refresh();
    if (size <= CachedBlock.MaxSize) return this.spans.tryAdd(block, size);
    this.spans.add(block, size);
    return true;
  }

  private overflow(): void {
    this.budget.refresh();
    if (this.listedBytes > this.budget.listBytes) this.budget.tighten();
    this.fitBudget();
  }

  /** Called on misses too, since batches add to the cache, and a new thread shrinks our share. */
  private fitBudget(): void {
    const { budget, slotCache, blockCache } = this;
    budget.refresh();
    if (this.listedBytes > budget.listBytes) {
      if (slotCache.bytes > blockCache.bytes) slotCache.drainSome(slotCache.bytes >> 1);
      else blockCache.drainSomeInto(this.spans);
    }
    budget.divide(slotCache.bytes, blockCache.bytes);
  }

  private drainSome(): void {
    this.slotCache.drainSome(0);
    this.blockCache.drainSomeInto(this.spans);
  }

  private flush(): void {
    while (this.listedBytes > 0) this.drainSome();
    this.spans.releaseAll();
  }
}
