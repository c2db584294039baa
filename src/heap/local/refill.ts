import { blockSizeFor } from '../blocks.js';
import type { Placement } from '../central/placement.js';
import { Control } from '../memory-map.js';
import { Page, slotsThatFit } from '../pages.js';
import type { Parts } from '../parts.js';
import type { Collector } from './collector.js';
import { localClassOf, sizeOfLocalClass } from './local-classes.js';
import type { LocalHeap } from './local-heap.js';
import { Local, Misses } from './record.js';
import { Tuning } from './tuning.js';

const NO_CLASS = -1;

/** What a miss asks the central heap for: a page if `pageBytes` is not 0, or else a block. */
interface Order {
  readonly localClass: number;
  readonly pageBytes: number;
  readonly blockSize: number;
  readonly placement: Placement;
}

/**
 * Serves a request for which the local heap has nothing: a miss. Speed costs space, so only sizes in frequent use get it.
 *
 * 1. At first a miss gets a block that fits exactly, and that block goes back to the central heap when it is freed.
 * 2. A class that has missed often is hot. It gets pages of 1 KiB if they save space. If not, its blocks are rounded up to
 *    the class, and kept as spares. Before the heap grows, all spares go back.
 * 3. In a busy heap every class is hot, pages are large, and some spares stay while the heap grows.
 */
export class Refill {
  private readonly words: Int32Array;
  private readonly busyWord: number;

  constructor(
    private readonly parts: Parts,
    private readonly collector: Collector,
  ) {
    this.words = parts.pages.words;
    this.busyWord = parts.map.controlWords + Control.IsBusy;
  }

  /** `blockSize` is that of an exact fit. 0 when the heap cannot grow. */
  allocate(heap: LocalHeap, request: number, blockSize: number, placement: Placement): number {
    const { map, settings } = this.parts;
    const { alignment } = settings;
    const hasClass = request <= map.largestLocalSize && placement.alignment === alignment;
    const localClass = hasClass ? localClassOf((request + alignment - 1) & -alignment) : NO_CLASS;
    heap.receive();
    if (!this.isBusy) this.countSlowCall(heap);
    const own = hasClass ? heap.fast.take(localClass) : 0;
    if (own !== 0) return own;
    const order = this.orderFor(heap, localClass, blockSize, placement);
    return (
      this.takeLarger(heap, order) ||
      this.takeFit(heap, order) ||
      this.makeRoom(heap, order) ||
      this.grow(heap, order)
    );
  }

  private get isBusy(): boolean {
    return this.words[this.busyWord] !== 0;
  }

  private countSlowCall(heap: LocalHeap): void {
    const { words } = this;
    const { map } = this.parts;
    words[heap.record + Local.SlowCalls] += Tuning.CentralCallWeight;
    if (words[heap.record + Local.SlowCalls] < Tuning.SlowCallsUntilBusy) return;
    words.fill(Misses.KeepsBlocks, map.missWords, map.missWords + map.localClassCount);
    words[this.busyWord] = 1;
    // So that large pages can replace the small ones and the spare blocks.
    heap.releaseAll();
  }

  /** Counts the miss. Threads may overwrite each other's counts, which only delays a class. */
  private orderFor(heap: LocalHeap, localClass: number, blockSize: number, placement: Placement): Order {
    const { words } = this;
    const counter = this.parts.map.missWords + localClass;
    const missesLeft = localClass === NO_CLASS ? 1 : words[counter];
    if (missesLeft > 0) {
      if (localClass !== NO_CLASS) words[counter] = missesLeft - 1;
      return { localClass: NO_CLASS, pageBytes: 0, blockSize, placement };
    }
    const size = sizeOfLocalClass(localClass);
    const pageBytes = this.pageBytesFor(heap, size);
    const state = pageBytes === 0 ? Misses.KeepsBlocks : Math.min(missesLeft, Misses.HasPages);
    // Every free of a block reads the counter, so it is not written needlessly.
    if (missesLeft !== state) words[counter] = state;
    if (pageBytes !== 0) return { localClass, pageBytes, blockSize, placement };
    return { localClass, pageBytes, blockSize: blockSizeFor(size, placement.alignment), placement };
  }

  /** 0 if this size is better served by blocks. */
  private pageBytesFor(heap: LocalHeap, slotSize: number): number {
    if (!this.isBusy) {
      const asBlocks =
        slotsThatFit(Page.Unit, slotSize) * blockSizeFor(slotSize, this.parts.settings.alignment);
      return asBlocks >= Page.Unit ? Page.Unit : 0;
    }
    const wanted = Math.max(this.words[heap.record + Local.PageBytes], Page.Unit);
    const slots = slotsThatFit(Math.min(wanted, Page.SlotLimit * slotSize) & -Page.Unit, slotSize);
    if (slots < Tuning.MinSlots || slotSize > Page.MaxSlot) return 0;
    return (slots * slotSize + Page.Overhead + Page.Unit - 1) & -Page.Unit;
  }

  private takeLarger(heap: LocalHeap, { localClass, pageBytes }: Order): number {
    if (localClass === NO_CLASS || pageBytes !== 0 || !this.isBusy) return 0;
    const last = Math.min(localClass + Tuning.LargerClasses, this.parts.map.localClassCount - 1);
    for (let larger = localClass + 1; larger <= last; larger++) {
      const block = heap.fast.take(larger);
      if (block !== 0) return block;
    }
    return 0;
  }

  private takeFit(heap: LocalHeap, { localClass, pageBytes, blockSize, placement }: Order): number {
    const { space } = this.parts;
    if (pageBytes === 0) return space.takeFit(blockSize, placement);
    return (
      heap.startPage(space.takeFit(pageBytes, heap.pagePlacement(localClass))) ||
      this.collector.adopt(heap, localClass) ||
      // Holes that are too small for a page can still hold blocks, but each costs two trips to the central heap.
      (this.isBusy ? 0 : space.takeFit(blockSize, placement))
    );
  }

  /** Tries to avoid growth: first with this thread's spares, then with its ready slots, then with other threads' memory. */
  private makeRoom(heap: LocalHeap, order: Order): number {
    const { arena, map } = this.parts;
    const limit = heap.setLimits();
    const kept = this.isBusy ? (Math.min(limit, Tuning.BusyBytes) / Tuning.KeptParts) | 0 : 0;
    while (heap.spareBytes > kept) {
      heap.evict(Math.max(kept, (heap.spareBytes >> 1) - (order.pageBytes || order.blockSize)));
      const block = this.takeFit(heap, order);
      if (block !== 0) return block;
    }
    if (!this.collector.isDue) return 0;
    const keepsReady = this.isBusy && arena.bytes < Tuning.BusyBytes;
    for (
      let localClass = keepsReady ? -1 : heap.readyClassBelow(map.localClassCount);
      localClass >= 0;
      localClass = heap.readyClassBelow(localClass)
    ) {
      heap.returnReady(localClass);
      const block = heap.evict(0) ? this.takeFit(heap, order) : 0;
      if (block !== 0) return block;
    }
    return this.collector.collectBeforeGrowth(
      heap,
      () => (order.localClass !== NO_CLASS && heap.fast.take(order.localClass)) || this.takeFit(heap, order),
    );
  }

  private grow(heap: LocalHeap, { localClass, pageBytes, blockSize, placement }: Order): number {
    const { arena, map, space } = this.parts;
    if (pageBytes === 0) return arena.takeOrGrow(blockSize, placement);
    const counter = map.missWords + localClass;
    const isWasteful = this.words[counter] === Misses.WastesPages;
    const slot = isWasteful ? 0 : heap.startPage(arena.takeOrGrow(pageBytes, heap.pagePlacement(localClass)));
    if (slot !== 0) return slot;
    // The class must become hot again for its next page, and gets blocks meanwhile.
    this.words[counter] =
      Tuning.MissesUntilHot * (isWasteful ? slotsThatFit(pageBytes, sizeOfLocalClass(localClass)) : 1);
    return space.takeFit(blockSize, placement) || arena.takeOrGrow(blockSize, placement);
  }
}
