import type { Allocator } from '../allocator.js';
import { Bytes, blockSizeFor, gapBefore, localHeapOf, State } from '../blocks.js';
import { type CentralHeap, isMostlyIdle } from '../central/central-heap.js';
import { corruptHeap } from '../errors.js';
import { Intent } from '../intent.js';
import { Control } from '../memory-map.js';
import type { Parts } from '../parts.js';
import { Page } from '../slots.js';
import { Bins } from './bins.js';
import { BlockLists } from './block-lists.js';
import { Fast, FastPath } from './fast-path.js';
import { Local } from './record.js';
import { SlotLists } from './slot-lists.js';

const T = (globalThis as any).T ?? {};
export const TOTAL_CACHE_BYTES = (T.total ?? 4) * 2 ** 20;
const SHARE_OF_CAPACITY = 16;
const HEAP_SHARE = T.heapShare ?? 4;
const FLUSH_SHARE = T.flushShare ?? 256;
const GROWTH_SHARE = T.growthShare ?? 512;
const BATCH_SHARE = T.batchShare ?? 256;
const MAX_BATCH_BYTES = T.maxBatch ?? 8192;
const STEP_AMONG_OTHERS = T.among ?? 65536;
const REMOTE_BYTES = T.remote ?? 32768;
const RUN_DEMAND = T.runDemand ?? 32;
const RUN_DEMAND_NO_GAIN = T.noGain ?? 1024;
const FLUSH_BLOCKS = 4096;
const MIN_STEP = T.minStep ?? 0;

/** Memory of one thread's own. This class decides when blocks move between its lists and the central heap. */
export class LocalHeap implements Allocator {
  readonly record: number;
  readonly fast: FastPath;
  readonly intent: Intent;
  private readonly words: Uint32Array;
  private readonly bins: Bins;
  private readonly blockLists: BlockLists;
  private readonly slotLists: SlotLists;
  private readonly alignment: number;
  private readonly inboxLock: number;

  constructor(
    private readonly parts: Parts,
    private readonly central: CentralHeap,
    readonly index: number,
    handle: number,
  ) {
    this.record = parts.map.recordOf(index);
    this.words = parts.blocks.words;
    this.alignment = parts.settings.alignment;
    this.inboxLock = parts.map.lockAt(this.record + Local.InboxLock);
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
    this.receive();
    this.keepLimits();
    const cached = this.fast.allocate(request);
    if (cached !== 0) return cached;
    const slotSize = (request + alignment - 1) & -alignment;
    if (slotSize > Page.MaxSlot) return this.cutBatch(size);
    if (this.slotLists.refill(slotSize)) return this.slotLists.pop(slotSize);
    const demand = this.record + Local.Demand - 1 + (slotSize >> 3);
    if (this.words[demand] >= RUN_DEMAND_NO_GAIN) {
      if (this.addRuns(slotSize)) return this.slotLists.pop(slotSize);
      this.words[demand] = 0;
    }
    this.words[demand] += slotSize < size ? RUN_DEMAND_NO_GAIN / RUN_DEMAND : 1;
    return this.cutBatch(size, 1);
  }

  allocateBlock(size: number, alignment: number): number {
    const { bins } = this;
    this.receive();
    this.keepLimits();
    const block = this.findOrRefill(size, size, alignment);
    return block && bins.take(block, gapBefore(block, alignment) + size);
  }

  freeBlock(block: number, size: number): void {
    const state = this.parts.blocks.stateOf(block);
    this.receive();
    this.keepLimits();
    if (size > this.get(Local.FreeLimit)) {
      this.central.freeBlock(block, size);
    } else if (state === this.bins.usedState || state === State.Used) {
      this.blockLists.keep(block, size);
    } else {
      this.blockLists.post(block, size, localHeapOf(state));
      if (this.get(Local.RemoteBytes) > this.get(Local.RemoteLimit)) this.blockLists.send(this.inboxLimit);
    }
  }

  freeSlot(slot: number, slotSize: number): void {
    this.keepLimits();
    this.slotLists.push(slot, slotSize);
  }

  extend(block: number, size: number, wanted: number): boolean {
    const { bins } = this;
    const { blocks, arena } = this.parts;
    const right = block + size;
    this.keepLimits();
    if (blocks.stateOf(right) === State.Cached) this.blockLists.flushIfLatest(right);
    if (bins.extend(block, size, wanted)) return true;
    const next = right + (blocks.stateOf(right) === bins.freeState ? blocks.localSizeOf(right) : 0);
    if (next === arena.end && isMostlyIdle(this.get(Local.FreeBytes), arena.bytes) && bins.find(wanted) !== 0) {
      return false;
    }
    const missing = Math.max(block + wanted - next, Bytes.MinBlock);
    if (!this.central.takeAt(next, missing, Math.max(missing, this.chunkBytes), wanted)) return false;
    bins.put(next, blocks.sizeOf(next));
    return bins.extend(block, size, wanted);
  }

  /** Gives everything to the central heap. Its own inbox takes no more until it is opened again. */
  close(): void {
    const { locks } = this.parts;
    locks.acquire(this.inboxLock);
    this.words[this.record + Local.IsOpen] = 0;
    this.blockLists.receive(this.record);
    locks.release(this.inboxLock);
    this.releaseAll();
  }

  /** Gives everything to the central heap. */
  releaseAll(): void {
    this.blockLists.send(0);
    this.slotLists.flushRemote();
    this.flushCache(Number.POSITIVE_INFINITY);
    this.releaseDownTo(0);
  }

  /** Takes the blocks that wait for any local heap, this one too. */
  takeInboxOf(record: number): void {
    const { locks, map } = this.parts;
    if (this.words[record + Local.Inbox] === 0) return;
    locks.acquire(map.lockAt(record + Local.InboxLock));
    this.blockLists.receive(record);
    locks.release(map.lockAt(record + Local.InboxLock));
  }

  private get(word: Local): number {
    return this.words[this.record + word];
  }

  private get openHeaps(): number {
    return this.words[this.parts.map.controlWords + Control.OpenHeaps] || 1;
  }

  private get chunkBytes(): number {
    return (this.get(Local.FreeLimit) >> 2) & -16;
  }

  private get inboxLimit(): number {
    return this.get(Local.FreeLimit) >> 1;
  }

  private receive(): void {
    const { locks } = this.parts;
    if (this.get(Local.Inbox) === 0 || !locks.tryAcquire(this.inboxLock)) return;
    this.blockLists.receive(this.record);
    locks.release(this.inboxLock);
  }

  private keepLimits(): void {
    const { words, record } = this;
    const { arena, settings } = this.parts;
    const total = Math.min(Math.max(TOTAL_CACHE_BYTES, arena.bytes / HEAP_SHARE), settings.bytes / SHARE_OF_CAPACITY);
    const limit = (total / this.openHeaps / 2) | 0;
    words[record + Local.CachedLimit] = limit;
    words[record + Local.FreeLimit] = limit;
    words[record + Local.RemoteLimit] = Math.min(REMOTE_BYTES, limit >> 2);
    if (this.get(Local.RemoteBytes) > this.get(Local.RemoteLimit)) {
      this.blockLists.send(this.inboxLimit);
      this.slotLists.flushRemote();
    }
    if (this.get(Local.CachedBytes) > limit) this.flushCache(FLUSH_BLOCKS);
    if (this.get(Local.FreeBytes) > limit) this.releaseDownTo(limit >> 1);
  }

  private flushCache(most: number): void {
    this.slotLists.flushOwn(most);
    this.blockLists.flushQuick(most);
  }

  private releaseDownTo(kept: number): void {
    const { blocks, space } = this.parts;
    while (this.get(Local.FreeBytes) > kept) {
      const block = this.bins.largest();
      if (block === 0) throw corruptHeap(0);
      const size = blocks.localSizeOf(block);
      this.bins.takeKeepingIntent(block, size);
      space.release(block, size);
    }
  }

  private get batchBytes(): number {
    return Math.min(MAX_BATCH_BYTES, this.parts.arena.bytes / BATCH_SHARE, this.chunkBytes) | 0;
  }

  private cutBatch(size: number, most = 32): number {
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
    const { blocks, space, arena, classes } = this.parts;
    const found = this.find(least, alignment);
    if (found !== 0) return found;
    let block = space.takeFit(classes.classOf(least), least, Math.max(most, this.chunkBytes), alignment);
    if (block === 0) {
      if (this.get(Local.CachedBytes) > arena.bytes / FLUSH_SHARE) {
        this.flushCache(4 * FLUSH_BLOCKS);
        const merged = this.find(least, alignment);
        if (merged !== 0) return merged;
      }
      const step = Math.max(arena.bytes / GROWTH_SHARE, this.openHeaps > 1 ? STEP_AMONG_OTHERS : MIN_STEP);
      block = arena.takeOrGrow(least, Math.max(most, Math.min(step, this.chunkBytes) & -16), alignment, this.bins.freeState);
    }
    return block && this.bins.put(block, blocks.sizeOf(block));
  }
}
