import { Bytes } from './blocks.js';
import { sizeOfLocalClass } from './local/local-classes.js';
import { List, Local, listsOf, Outbox } from './local/record.js';
import type { LockCounters } from './lock.js';
import { Control, GROWTH_LOCK } from './memory-map.js';
import { Page, PageWord, slotSizeIn } from './pages.js';
import type { Parts } from './parts.js';

export interface LockStats extends LockCounters {
  name: string;
  /** The requests that the lock's class serves. Both are 0 for the growth lock. */
  minSize: number;
  maxSize: number;
}

/** Read without locks: exact on a quiet heap, and close on a busy one. */
export interface HeapStats {
  /** The high-water mark, with every header, list head, padding byte and cached block. */
  heapBytes: number;
  /** The fixed area for settings, locks and counters, which `heapBytes` leaves out. */
  controlBytes: number;
  /** The size that the heap was created with. */
  capacityBytes: number;
  /** Below the high-water mark, and open to every thread. */
  freeBytes: number;
  /** Free in this thread's local heap. */
  cachedBytes: number;
  /** Live blocks with their overhead, and the free memory in other local heaps. */
  usedBytes: number;
  /** The classes from the smallest up, then the growth lock. */
  locks: LockStats[];
}

/** `localHeap` is that of the handle that asks, if it has one. */
export function statsOf(parts: Parts, localHeap: number | undefined): HeapStats {
  const { settings, classes, map, arena, lists, locks } = parts;
  const classLocks: LockStats[] = [];
  let freeBytes = lists.peekBytes();
  for (let sizeClass = 1; sizeClass <= classes.count; sizeClass++) {
    const minSize = (settings.bounds[sizeClass - 2] ?? 0) + 1;
    const bound: number | undefined = settings.bounds[sizeClass - 1];
    const name = bound === undefined ? `${minSize}+` : `${minSize}-${bound}`;
    classLocks.push({ name, minSize, maxSize: bound ?? 2 ** 32 - 1, ...locks.counters(sizeClass) });
  }
  for (let index = 0; index < usedHeapsOf(parts); index++) {
    const record = map.recordOf(index);
    if (parts.blocks.words[record + Local.IsOpen] === 0) freeBytes += freeBytesOf(parts, record);
  }
  const cachedBytes = localHeap === undefined ? 0 : freeBytesOf(parts, map.recordOf(localHeap));
  return {
    heapBytes: heapBytesOf(parts),
    controlBytes: map.controlBytes,
    capacityBytes: settings.bytes,
    freeBytes,
    cachedBytes,
    usedBytes: Math.max(0, arena.bytes - freeBytes - cachedBytes),
    locks: [...classLocks, { name: 'growth', minSize: 0, maxSize: 0, ...locks.counters(GROWTH_LOCK) }],
  };
}

/** All the blocks, and as much of each table as the heap can have used. */
export function heapBytesOf(parts: Parts): number {
  const { arena, classes, locks, map, pages, settings } = parts;
  const blockBytes = arena.bytes;
  let heads = 0;
  for (let sizeClass = 1; sizeClass <= classes.count && heads === 0; sizeClass++) {
    if (locks.counters(sizeClass).acquisitions > 0) heads = classes.binOf(blockBytes) + 1;
  }
  const hotClasses = pages.words
    .subarray(map.missWords, map.missWords + map.localClassCount)
    .filter((left) => left <= 0);
  const usedHeaps = usedHeapsOf(parts);
  let pagesEnd = map.firstBlock;
  for (let index = 0; index < usedHeaps; index++) {
    heads += List.Words * hotClasses.length + Outbox.Words * (usedHeaps - 1);
    pagesEnd = Math.max(pagesEnd, parts.blocks.words[map.recordOf(index) + Local.PagesEnd]);
  }
  const entries =
    Math.ceil(blockBytes / Bytes.HugeBlock) + Math.ceil((pagesEnd - map.firstBlock) / Page.Unit);
  return settings.alignment + blockBytes + 4 * (heads + entries);
}

function usedHeapsOf({ blocks, map }: Parts): number {
  return Math.min(blocks.words[map.controlWords + Control.UsedHeaps], map.localHeapCount);
}

/** Counted here, so that the fast path need not. Another thread may change the lists meanwhile, so each walk is bounded. */
function freeBytesOf(parts: Parts, record: number): number {
  const { arena, blocks, map, pages } = parts;
  const { words } = blocks;
  let bytes = words[record + Local.SpareBytes] + words[record + Local.InboxBytes];
  for (let owner = 0; owner < usedHeapsOf(parts); owner++)
    bytes += words[map.outboxOf(record, owner) + Outbox.Bytes];
  for (let localClass = 0; localClass < map.localClassCount; localClass++) {
    const lists = listsOf(record, localClass);
    let slot = words[lists + List.Ready];
    for (; slot !== 0 && pages.hasChecksum(slot) && bytes < arena.bytes; slot = pages.nextOf(slot))
      bytes += sizeOfLocalClass(localClass);
    let page = words[lists + List.Partial];
    for (; page !== 0 && pages.entryAt(page) !== 0 && bytes < arena.bytes; page = blocks.nextOf(page))
      bytes += (words[(page >>> 2) + PageWord.FreeCount] || 1) * slotSizeIn(pages.entryAt(page));
  }
  return Math.min(bytes, arena.bytes);
}
