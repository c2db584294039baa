/*
 * Makes a stopped thread's local heaps and inboxes sound again. It needs no intent, because it trusts only two things:
 *
 * - The page map says which pages a local heap owns. The lists of pages, and all counts, are built anew.
 * - Slots enter their next list before they leave the last one. So a list is cut at the first slot that was met before.
 */
import { AddressSet } from '../address-set.js';
import { State } from '../blocks.js';
import { addSpare } from '../local/local-heap.js';
import { List, Local, listsOf, Outbox } from '../local/record.js';
import { classIn, ownerIn, Page, PageWord, pageOf, slotCountIn, slotSizeIn } from '../pages.js';
import type { Parts } from '../parts.js';
import type { ListRepair } from './list-repair.js';

interface SlotList {
  count: number;
  bytes: number;
  last: number;
}

/** `held` are the locks of the stopped thread. */
export function repairLocalHeaps(parts: Parts, held: readonly number[], lists: ListRepair): void {
  const { map } = parts;
  if (!held.some((lock) => lock > map.recoveryLock)) return;
  const all = Array.from({ length: map.localHeapCount }, (_, index) => index);
  const repair = new LocalRepair(parts, lists);
  // The inboxes come first, so a batch that has arrived is cut from its outbox.
  for (const index of all) if (held.includes(map.inboxLockOf(index))) repair.mendInbox(map.recordOf(index));
  for (const index of all) if (held.includes(map.leaseOf(index))) repair.mendLocalHeap(index);
}

class LocalRepair {
  private readonly words: Uint32Array;
  private readonly seen: AddressSet;
  private readonly end: number;

  constructor(
    private readonly parts: Parts,
    private readonly lists: ListRepair,
  ) {
    this.words = parts.blocks.words;
    this.end = Math.min(parts.arena.end, parts.map.limit);
    this.seen = new AddressSet(parts.map.firstBlock, this.end);
  }

  mendInbox(record: number): void {
    this.words[record + Local.InboxBytes] = this.mendSlots(record + Local.Inbox).bytes;
  }

  mendLocalHeap(index: number): void {
    const { words } = this;
    const { map, pages } = this.parts;
    const record = map.recordOf(index);
    // So that the next collection finishes what the thread was doing.
    words[record + Local.IsOpen] = 1;
    words[record + Local.IsBetweenCalls] = 0;
    this.unlistPages(record);
    pages.clearEntries(this.lists.range.start, this.lists.range.end);
    for (
      let page = map.firstBlock + (-map.firstBlock & (Page.Unit - 1));
      page < this.end;
      page += Page.Unit
    ) {
      const entry = pages.entryAt(page);
      if (ownerIn(entry) === index && pageOf(page, entry) === page) this.mendPage(page, index);
    }
    for (let localClass = 0; localClass < map.localClassCount; localClass++)
      this.mendSlots(listsOf(record, localClass) + List.Ready);
    for (let owner = 0; owner < map.localHeapCount; owner++) {
      const outbox = map.outboxOf(record, owner);
      const { bytes, last } = this.mendSlots(outbox + Outbox.First);
      words[outbox + Outbox.Bytes] = bytes;
      words[outbox + Outbox.Last] = last;
    }
    this.mendSlots(record + Local.Unsorted);
    const moving = words[record + Local.Moving];
    if (this.isNewSlot(moving)) {
      pages.markFree(moving, words[record + Local.Unsorted]);
      words[record + Local.Unsorted] = moving;
    }
    words[record + Local.Moving] = 0;
  }

  /** Leaves only the spare blocks. One in a list is free, even if the thread was stopped before its header said so. */
  private unlistPages(record: number): void {
    const { blocks, map, pages } = this.parts;
    let bytes = 0;
    for (let localClass = 0; localClass < map.localClassCount; localClass++) {
      const lists = listsOf(record, localClass);
      this.words[lists + List.Partial] = 0;
      for (const block of this.lists.filter(lists + List.Spare, (spare) => pages.entryAt(spare) === 0)) {
        blocks.setState(block, State.Cached);
        bytes += blocks.sizeOf(block);
      }
    }
    this.words[record + Local.SpareBytes] = bytes;
  }

  private mendPage(page: number, owner: number): void {
    const { blocks, map, pages } = this.parts;
    if (slotCountIn(pages.entryAt(page)) === 0) pages.format(page);
    else pages.setOwner(page, owner);
    const entry = pages.entryAt(page);
    const { count } = this.mendSlots((page >>> 2) + PageWord.Free);
    this.words[(page >>> 2) + PageWord.FreeCount] = count;
    if (count === slotCountIn(entry)) addSpare(this.parts, map.recordOf(owner), page);
    else if (count > 0) blocks.link(listsOf(map.recordOf(owner), classIn(entry)) + List.Partial, page);
  }

  /** It also writes each checksum again, since a thread may have stopped between a link and its checksum. */
  private mendSlots(head: number): SlotList {
    const { pages } = this.parts;
    const list: SlotList = { count: 0, bytes: 0, last: 0 };
    for (let slot = this.words[head]; this.isNewSlot(slot); slot = pages.nextOf(slot)) {
      this.seen.add(slot);
      if (!pages.hasChecksum(slot)) pages.markFree(slot, pages.nextOf(slot));
      list.count++;
      list.bytes += slotSizeIn(pages.entryAt(slot));
      list.last = slot;
    }
    if (list.last === 0) this.words[head] = 0;
    else pages.markFree(list.last, 0);
    return list;
  }

  private isNewSlot(address: number): boolean {
    const isInHeap = address >= this.parts.map.firstBlock && address < this.end;
    return isInHeap && this.parts.pages.isSlot(address) && !this.seen.has(address);
  }
}
