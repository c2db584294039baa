import { type Allocator, Realloc } from '../allocator.js';
import { Bytes, blockSizeFor, gapBefore, localHeapOf, State } from '../blocks.js';
import { type CentralHeap, isMostlyIdle } from '../central/central-heap.js';
import { corruptHeap } from '../errors.js';
import { Intent } from '../intent.js';
import type { Parts } from '../parts.js';
import { Page } from '../slots.js';
import { Bins } from './bins.js';
import { BlockLists } from './block-lists.js';
import { Budget } from './budget.js';
import { Fast, FastPath } from './fast-path.js';
import { Local } from './record.js';
import { SlotLists } from './slot-lists.js';

/** A free block of this many chunks goes back to the central heap. */
const LARGE_CHUNKS = 16;
/** Cached blocks are merged before the heap grows, once they are this share of it. */
const FLUSH_SHARE = 256;
/** The heap grows by at least this share of its length. Among several threads it grows by a chunk. */
const GROWTH_SHARE = 512;
/** Small blocks and runs are cut in batches, of at most this share of the heap and this size. */
const BATCH_SHARE = 256;
const MAX_BATCH_BYTES = 8192;
const MAX_BATCH_BLOCKS = 32;
/** Frees for other threads are sent when they add up to this much. */
const REMOTE_BYTES = 32 * 1024;
/** A size gets runs after this many blocks. That takes fewer if a slot is smaller than a block with its header. */
const RUN_DEMAND = 1024;
const RUN_DEMAND_WITH_GAIN = 64;
/** The most blocks that one call merges or gives back, so that no call takes long. */
const FLUSH_BLOCKS = 4096;

/** Other threads may take what a collection has freed, so it is tried this often before the heap grows. */
const COLLECTION_TRIES = 3;

/** Collects the free memory of all threads, until `attempt` returns a block. Returns that block, or 0. */
export type Collect = (attempt: () => number) => number;

/** Memory of one thread's own. This class decides when blocks move between its lists and the central heap. */
export class LocalHeap implements Allocator {
  readonly record: number;
  readonly fast: FastPath;
  readonly intent: Intent;
  private readonly words: Uint32Array;
  private readonly bins: Bins;
  private readonly blockLists: BlockLists;
  private readonly slotLists: SlotLists;
  private readonly budget: Budget;
  private readonly alignment: number;

  constructor(
    private readonly parts: Parts,
    private readonly central: CentralHeap,
    private readonly collect: Collect,
    readonly index: number,
    handle: number,
  ) {
    this.record = parts.map.recordOf(index);
    this.words = parts.blocks.words;
    this.alignment = parts.settings.alignment;
    this.budget = new Budget(parts);
    this.intent = new Intent(this.words, this.record + Local.Intent);
    this.bins = new Bins(parts.blocks, this.record, index);
    this.blockLists = new BlockLists(parts, this.record, this.bins);
    this.slotLists = new SlotLists(parts, this.record, index, this.bins);
    this.fast = new FastPath(parts, this.record, handle, this.bins, this.slotLists.ownerBits);
  }

  allocate(request: number): number {
    const { alignment } = this;
    const size = blockSizeFor(request, alignment);
    if (size > Fast.MaxBatched) return this.allocateBlock(size, alignment);
    this.tidy();
    const cached = this.fast.allocate(request);
    if (cached !== 0) return cached;
    const slotSize = (request + alignment - 1) & -alignment;
    if (slotSize > Page.MaxSlot) return this.cutBatch(size, MAX_BATCH_BLOCKS);
    if (this.slotLists.refill(slotSize)) return this.slotLists.pop(slotSize);
    const demand = this.record + Local.Demand - 1 + (slotSize >> 3);
    if (this.words[demand] >= RUN_DEMAND) {
      if (this.addRuns(slotSize)) return this.slotLists.pop(slotSize);
      this.words[demand] = 0;
    }
    this.words[demand] += slotSize < size ? RUN_DEMAND / RUN_DEMAND_WITH_GAIN : 1;
    return this.cutBatch(size, 1);
  }

  allocateBlock(size: number, alignment: number): number {
    this.tidy();
    const block = this.findOrRefill(size, size, alignment);
    return block && this.bins.take(block, gapBefore(block, alignment) + size);
  }

  freeBlock(block: number, size: number): void {
    const state = this.parts.blocks.stateOf(block);
    this.tidy();
    if (size >= this.budget.chunkBytes * LARGE_CHUNKS) this.central.freeBlock(block, size);
    else if (state === this.bins.usedState || state === State.Used) this.blockLists.keep(block, size);
    else this.blockLists.post(block, size, localHeapOf(state));
  }

  freeSlot(slot: number, slotSize: number): number {
    this.slotLists.push(slot, slotSize);
    return 0;
  }

  extend(block: number, size: number, wanted: number): number {
    const { bins } = this;
    const { blocks, arena } = this.parts;
    const right = block + size;
    this.keepLimits();
    if (blocks.stateOf(right) === State.Cached) this.blockLists.flushIfLatest(right);
    if (bins.extend(block, size, wanted)) return block;
    const next = right + (blocks.stateOf(right) === bins.freeState ? blocks.localSizeOf(right) : 0);
    if (next === arena.end) {
      if (isMostlyIdle(this.get(Local.FreeBytes), arena.bytes) && bins.find(wanted) !== 0) return 0;
      const moved = this.extendBackward(block, size, wanted);
      if (moved !== 0) return moved;
    }
    const missing = Math.max(block + wanted - next, Bytes.MinBlock);
    if (!this.central.takeAt(next, missing, Math.max(missing, this.budget.chunkBytes), wanted)) return 0;
    bins.put(next, blocks.sizeOf(next));
    return bins.extend(block, size, wanted) ? block : 0;
  }

  /** Gives everything to the central heap. The inbox takes no more until the local heap is opened again. */
  close(): void {
    this.blockLists.closeInbox();
    this.releaseAll();
  }

  /** Takes the blocks that wait for any local heap, this one too. */
  takeInboxOf(record: number): void {
    this.blockLists.takeInboxOf(record);
  }

  /** Gives the central heap all the free memory, but for that in the inbox. */
  releaseAll(): void {
    this.blockLists.send(0);
    this.slotLists.flushRemote();
    this.flushCache(Number.POSITIVE_INFINITY);
    this.release(0, Number.POSITIVE_INFINITY);
    this.setLimits();
  }

  private get(word: Local): number {
    return this.words[this.record + word];
  }

  /** The work that the fast path leaves for later. */
  private tidy(): void {
    this.blockLists.receive();
    this.keepLimits();
  }

  keepLimits(): void {
    const { budget } = this;
    if (this.get(Local.RemoteBytes) >= this.get(Local.RemoteLimit)) {
      this.blockLists.send(budget.share);
      this.slotLists.flushRemote();
    }
    const [cached, free] = [this.get(Local.CachedBytes), this.get(Local.FreeBytes)];
    if (cached < this.get(Local.CachedLimit) && free < this.get(Local.FreeLimit)) return;
    this.release(budget.chunkBytes * LARGE_CHUNKS, FLUSH_BLOCKS);
    if (cached + this.get(Local.FreeBytes) + 2 * budget.chunkBytes > budget.share) {
      this.flushCache(FLUSH_BLOCKS);
      this.release(0, FLUSH_BLOCKS);
    }
    this.setLimits();
  }

  /** The fast path may free one more chunk to the cache, and one to the bins, before the budget is looked at again. */
  private setLimits(): void {
    const { words, record } = this;
    const { chunkBytes, openHeaps } = this.budget;
    words[record + Local.CachedLimit] = this.get(Local.CachedBytes) + chunkBytes;
    words[record + Local.FreeLimit] = this.get(Local.FreeBytes) + chunkBytes;
    words[record + Local.RemoteLimit] = Math.min(REMOTE_BYTES, chunkBytes);
    words[record + Local.TailMask] = openHeaps > 1 ? -1 : 0;
  }

  private flushCache(most: number): void {
    this.slotLists.flushOwn(most);
    this.blockLists.flushQuick(most);
  }

  /** Gives the central heap up to `most` blocks from the bins, the largest first, down to `smallest` bytes. */
  private release(smallest: number, most: number): void {
    const { blocks, space } = this.parts;
    for (let left = most; left > 0 && this.get(Local.FreeBytes) > 0; left--) {
      const block = this.bins.largest();
      if (block === 0) throw corruptHeap(0);
      const size = blocks.localSizeOf(block);
      if (size < smallest) return;
      this.bins.takeKeepingIntent(block, size);
      space.release(block, size);
    }
  }

  /** Lengthens a block into the free block before it. It takes some to spare, since each time costs a copy. */
  private extendBackward(block: number, size: number, wanted: number): number {
    const { bins, alignment } = this;
    const { blocks } = this.parts;
    const shift = Math.max(wanted - size, (size >>> Realloc.SlackShift) & -alignment, Bytes.MinBlock);
    const leftSize = blocks.leftStateOf(block) === bins.freeState ? blocks.leftSizeOf(block) : 0;
    if (leftSize < shift + Bytes.MinBlock || size + shift >= Bytes.HugeBlock) return 0;
    const left = block - leftSize;
    bins.takeKeepingIntent(left, leftSize);
    const start = blocks.split(left, leftSize, leftSize - shift, bins.usedState);
    bins.put(left, leftSize - shift);
    blocks.joinAndMove(start, block, size);
    return start;
  }

  private get batchBytes(): number {
    return Math.min(MAX_BATCH_BYTES, this.parts.arena.bytes / BATCH_SHARE, this.budget.chunkBytes) | 0;
  }

  /** Cuts up to `most` blocks of one size. One is returned, and the rest go to their quick list. */
  private cutBatch(size: number, most: number): number {
    const { bins } = this;
    const count = size > this.get(Local.QuickLimit) ? 1 : Math.min(most, (this.batchBytes / size) | 0) || 1;
    const block = this.findOrRefill(size, size * count, this.alignment);
    if (block === 0) return 0;
    const fitting = Math.min(count, (this.parts.blocks.localSizeOf(block) / size) | 0);
    if (fitting === 1) return bins.take(block, size);
    bins.takeKeepingIntent(block, fitting * size);
    this.blockLists.cutBatch(block, size);
    return block;
  }

  private addRuns(slotSize: number): boolean {
    const { bins } = this;
    const { blocks } = this.parts;
    const count = this.batchBytes >> Page.Shift || 1;
    const block = this.findOrRefill(Page.Bytes, count * Page.Bytes, Page.Bytes);
    if (block === 0) return false;
    const gap = gapBefore(block, Page.Bytes);
    const end = block + Math.min(blocks.localSizeOf(block), gap + count * Page.Bytes);
    if (gap > 0) bins.take(block, gap);
    for (let page = block + gap; page + Page.Bytes <= end; page += Page.Bytes) {
      this.slotLists.addRun(bins.take(page, Page.Bytes), slotSize);
    }
    if (gap > 0) bins.put(block, gap);
    return true;
  }

  private find(size: number, alignment: number): number {
    return alignment > this.alignment ? this.bins.findAligned(size, alignment) : this.bins.find(size);
  }

  /** A block in the bins that holds `least` aligned bytes, and if the heap must grow, `most`. Or 0. */
  private findOrRefill(least: number, most: number, alignment: number): number {
    const { budget } = this;
    const found = this.find(least, alignment);
    if (found !== 0) return found;
    const isAlone = budget.openHeaps === 1;
    return (
      (!isAlone && this.findInCache(least, alignment, budget.chunkBytes)) ||
      this.adopt(this.takeFromCentral(least, Math.max(most, budget.chunkBytes), alignment)) ||
      this.findInCache(least, alignment, this.parts.arena.bytes / FLUSH_SHARE) ||
      this.adopt(this.collectIfDue(least, most, alignment) || this.grow(least, most, alignment))
    );
  }

  /** Merges the cached blocks, if they add up to more than `worthBytes`, and looks again. */
  private findInCache(size: number, alignment: number, worthBytes: number): number {
    if (this.get(Local.CachedBytes) <= worthBytes) return 0;
    this.flushCache(4 * FLUSH_BLOCKS);
    return this.find(size, alignment);
  }

  private takeFromCentral(least: number, most: number, alignment: number): number {
    const { space, classes } = this.parts;
    return space.takeFit(classes.classOf(least), least, most, alignment);
  }

  /** Free memory is scarce here, so this takes what the call needs, and no chunk. */
  private collectIfDue(least: number, most: number, alignment: number): number {
    if (!this.budget.isCollectionDue()) return 0;
    for (let left = COLLECTION_TRIES; left > 0; left--) {
      const block = this.collect(() => this.takeFromCentral(least, most, alignment));
      if (block !== 0) return block;
    }
    this.budget.postponeCollection();
    return 0;
  }

  private grow(least: number, most: number, alignment: number): number {
    const { arena } = this.parts;
    const { chunkBytes, openHeaps } = this.budget;
    const step = openHeaps > 1 ? chunkBytes : Math.min(arena.bytes / GROWTH_SHARE, chunkBytes) & -16;
    return arena.takeOrGrow(least, Math.max(most, step), alignment, this.bins.freeState);
  }

  /** Puts a block from the central heap into the bins. Passes 0 through. */
  private adopt(block: number): number {
    if (block === 0) return 0;
    const merged = this.bins.put(block, this.parts.blocks.sizeOf(block));
    this.setLimits();
    return merged;
  }
}
