import { State } from '../blocks.js';
import { type Handover, Placement } from '../central/placement.js';
import { corruptHeap } from '../errors.js';
import { Control } from '../memory-map.js';
import { classIn, ownerIn, Page, pageOf, slotCountIn } from '../pages.js';
import type { Parts } from '../parts.js';
import { type Fallback, FastPath } from './fast-path.js';
import { sendOutbox, takeInbox } from './inboxes.js';
import { List, Local, listsOf, Outbox } from './record.js';
import { Tuning } from './tuning.js';

/** Moves memory into and out of one local heap. The caller holds its lock. */
export class LocalHeap {
  readonly record: number;
  readonly fast: FastPath;
  private readonly words: Uint32Array;
  private readonly pagePlacements: Placement[] = [];
  private readonly onEvicted: Handover;

  constructor(
    private readonly parts: Parts,
    readonly index: number,
    handle: number,
    fallback: Fallback,
  ) {
    this.record = parts.map.recordOf(index);
    this.words = parts.blocks.words;
    this.fast = new FastPath(parts, index, handle, fallback);
    this.onEvicted = (spare) => {
      this.words[this.evictedList] = parts.blocks.nextOf(spare);
      this.words[this.record + Local.SpareBytes] -= parts.blocks.sizeOf(spare);
      if (parts.pages.entryAt(spare) !== 0) parts.pages.clearEntries(spare, spare + Page.Unit);
    };
  }

  get spareBytes(): number {
    return this.words[this.record + Local.SpareBytes];
  }

  /** A block that is taken with this becomes a blank page of this local heap. */
  pagePlacement(localClass: number): Placement {
    const { pages } = this.parts;
    this.pagePlacements[localClass] ??= new Placement(Page.Unit, 0, (page) =>
      pages.setBlank(page, this.index, localClass),
    );
    return this.pagePlacements[localClass];
  }

  /** Takes the first slot of a blank page. Returns 0 if there is no page (`page` is 0). */
  startPage(page: number): number {
    if (page === 0) return 0;
    const { pages } = this.parts;
    pages.format(page);
    const pagesEnd = this.record + Local.PagesEnd;
    this.words[pagesEnd] = Math.max(this.words[pagesEnd], page + pages.bytesOf(page));
    this.setLimits();
    addSpare(this.parts, this.record, page);
    return this.fast.take(classIn(pages.entryAt(page)));
  }

  /** Takes over a partial page of another local heap, which the caller also holds. */
  adoptPage(from: LocalHeap, localClass: number): void {
    const { blocks, pages } = this.parts;
    const head = listsOf(from.record, localClass) + List.Partial;
    const page = this.words[head];
    if (page === 0) return;
    if (!blocks.unlink(head, page)) throw corruptHeap(page);
    pages.setOwner(page, this.index);
    blocks.link(listsOf(this.record, localClass) + List.Partial, page);
  }

  /** Puts the slots that other threads have freed back in their pages. */
  receive(): void {
    const { words, record } = this;
    if ((words[record + Local.Unsorted] | words[record + Local.Inbox]) === 0) return;
    this.sort();
    takeInbox(this.parts, this.index, record);
    this.sort();
    this.keepLimits();
  }

  /**
   * Takes the inbox of a thread that is not looking at it. A page whose slots are all there is in none of its
   * owner's lists, and so can change hands. This thread hands out the other slots itself.
   */
  stealInbox(owner: number): void {
    const { locks, map, pages } = this.parts;
    const found = new Map<number, number>();
    this.sort();
    takeInbox(this.parts, owner, this.record);
    for (let slot = this.words[this.record + Local.Unsorted]; slot !== 0; slot = pages.follow(slot)) {
      const page = pageOf(slot, pages.entryAt(slot));
      const count = (found.get(page) ?? 0) + 1;
      if (count > slotCountIn(pages.entryAt(slot))) throw corruptHeap(slot);
      found.set(page, count);
    }
    // A repair of the owner's local heap rewrites all its pages.
    locks.acquire(map.recoveryLock);
    for (const [page, count] of found) {
      if (count === slotCountIn(pages.entryAt(page))) pages.setOwner(page, this.index);
    }
    locks.release(map.recoveryLock);
    this.sort(true);
  }

  /** Gives back what is over the limits, and the ready slots of `idleClass`. */
  keepLimits(idleClass?: number): void {
    if (idleClass !== undefined) this.returnReady(idleClass);
    this.send(this.words[this.record + Local.OutboxLimit] || 1);
    if (!this.fast.hasTooManySpares) return;
    const limit = this.setLimits();
    this.evict(limit - (limit >> 2));
  }

  /**
   * Only its own thread can give a running local heap's memory back, and that thread may be waiting for a core.
   * So among several threads, spares and pages are small unless much of the heap has lately been idle.
   */
  setLimits(): number {
    const { words, record } = this;
    const { arena, lists, map, settings } = this.parts;
    const threads = words[map.controlWords + Control.OpenHeaps] || 1;
    const idleNow = threads === 1 ? 0 : lists.peekBytes() - arena.bytes / Tuning.FragmentedParts;
    const idle = Math.max(idleNow, words[record + Local.IdleBytes] * (1 - 1 / Tuning.IdleDecay));
    const length = arena.bytes + Math.min(Tuning.SmallHeapGrowth * arena.bytes, Tuning.BusyBytes);
    const base =
      threads === 1
        ? length
        : Math.max(length / Tuning.LengthParts, Math.min(length, Tuning.BusyBytes / Tuning.KeptParts));
    const limit = Math.min((base + idle) / threads, settings.bytes / Tuning.CapacityParts) | 0;
    words[record + Local.IdleBytes] = idle;
    words[record + Local.PageBytes] = Math.min(
      (base + Tuning.IdleWeight * idle) / threads / Tuning.PageParts,
      Page.MaxBytes,
    );
    words[record + Local.SpareLimit] = limit;
    words[record + Local.OutboxLimit] = Math.min(Tuning.BatchBytes, 1 + limit / threads);
    return limit;
  }

  /** Gives spares to the central heap, one class after another, until at most `maxBytes` are left. False if none had to go. */
  evict(maxBytes: number): boolean {
    const { words, record } = this;
    const { blocks, map, pages, space } = this.parts;
    const isOver = this.spareBytes > maxBytes;
    for (let classesLeft = map.localClassCount; this.spareBytes > maxBytes; ) {
      const spare = words[this.evictedList];
      if (spare === 0) {
        if (classesLeft-- === 0) throw corruptHeap(0);
        words[record + Local.NextToEvict] = (words[record + Local.NextToEvict] || map.localClassCount) - 1;
        continue;
      }
      if (pages.entryAt(spare) !== 0) pages.erase(spare);
      else if (blocks.stateOf(spare) !== State.Cached) throw corruptHeap(spare);
      space.release(spare, blocks.sizeOf(spare), this.onEvicted);
    }
    return isOver;
  }

  /** The largest class below `end` that has ready slots, or -1. */
  readyClassBelow(end: number): number {
    let localClass = end - 1;
    while (localClass >= 0 && this.words[listsOf(this.record, localClass) + List.Ready] === 0) localClass--;
    return localClass;
  }

  /** Puts the ready slots of a class back in their pages. */
  returnReady(localClass: number): void {
    const { words, record } = this;
    const lists = listsOf(record, localClass);
    if (words[lists + List.Ready] === 0) return;
    this.sort();
    words[record + Local.Unsorted] = words[lists + List.Ready];
    words[lists + List.Ready] = 0;
    this.sort();
  }

  /** Gives back all that it can. Only pages with a used slot remain. */
  releaseAll(): void {
    this.receive();
    for (let localClass = 0; localClass < this.parts.map.localClassCount; localClass++)
      this.returnReady(localClass);
    this.send(1);
    this.evict(0);
  }

  private get evictedList(): number {
    return listsOf(this.record, this.words[this.record + Local.NextToEvict]) + List.Spare;
  }

  private send(minBytes: number): void {
    const { words, record } = this;
    const { map } = this.parts;
    for (let owner = words[map.controlWords + Control.UsedHeaps] - 1; owner >= 0; owner--) {
      if (words[map.outboxOf(record, owner) + Outbox.Bytes] >= minBytes)
        sendOutbox(this.parts, record, owner);
    }
  }

  /** Empties the `Unsorted` list. No slot may leave this local heap meanwhile: a repair would list `Moving` again. */
  private sort(keepsForeign = false): void {
    const { words, record, fast } = this;
    const { pages } = this.parts;
    for (let slot = words[record + Local.Unsorted]; slot !== 0; slot = words[record + Local.Unsorted]) {
      const entry = pages.entryAt(slot);
      words[record + Local.Moving] = slot;
      words[record + Local.Unsorted] = pages.follow(slot);
      if (keepsForeign && ownerIn(entry) !== this.index) {
        const ready = listsOf(record, classIn(entry)) + List.Ready;
        pages.markFree(slot, words[ready]);
        words[ready] = slot;
      } else {
        fast.put(slot, entry);
      }
    }
    words[record + Local.Moving] = 0;
  }
}

/** Lists an empty page. */
export function addSpare({ blocks, pages }: Parts, record: number, page: number): void {
  const head = listsOf(record, classIn(pages.entryAt(page))) + List.Spare;
  blocks.setNext(page, blocks.words[head]);
  blocks.words[head] = page;
  blocks.words[record + Local.SpareBytes] += blocks.sizeOf(page);
}
