import { Bytes } from './blocks.js';
import { GROWTH_LOCK } from './central/class-locks.js';
import { heldBytesOf } from './local/budget.js';
import { binOf, Lists, Local } from './local/record.js';
import type { LockCounters } from './lock.js';
import { Control, RUN_LISTS } from './memory-map.js';
import type { Parts } from './parts.js';
import { Page } from './slots.js';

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
  const { settings, classes, map, arena, lists, runs, locks } = parts;
  const classLocks: LockStats[] = [];
  let freeBytes = lists.peekBytes();
  for (let sizeClass = 1; sizeClass <= classes.count; sizeClass++) {
    const minSize = (settings.bounds[sizeClass - 2] ?? 0) + 1;
    const bound: number | undefined = settings.bounds[sizeClass - 1];
    const name = bound === undefined ? `${minSize}+` : `${minSize}-${bound}`;
    classLocks.push({ name, minSize, maxSize: bound ?? 2 ** 32 - 1, ...locks.counters(sizeClass) });
    freeBytes += runs.freeBytesIn(sizeClass);
  }
  const cachedBytes = localHeap === undefined ? 0 : heldBytesOf(parts.blocks.words, map.recordOf(localHeap));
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
function heapBytesOf({ arena, blocks, classes, locks, map, settings }: Parts): number {
  const { words } = blocks;
  const blockBytes = arena.bytes;
  let heads = 0;
  for (let sizeClass = 1; sizeClass <= classes.count && heads === 0; sizeClass++) {
    if (locks.counters(sizeClass).acquisitions > 0) heads = classes.binOf(blockBytes) + 1;
  }
  const usedHeaps = Math.min(words[map.controlWords + Control.UsedHeaps], map.localHeapCount);
  for (let index = 0; index < usedHeaps; index++) {
    const record = map.recordOf(index);
    heads += binOf(blockBytes) + (words[record + Local.QuickLimit] >> 3);
    if (words[record + Local.HasSlots] !== 0) heads += Lists.SlotSizes + RUN_LISTS;
    if (usedHeaps > 1) heads += Lists.Outboxes + Lists.SlotSizes + 1;
  }
  const tables = 4 * Math.ceil(blockBytes / Bytes.HugeBlock) + Math.ceil(blockBytes / Page.Bytes);
  return settings.alignment + blockBytes + 4 * heads + tables;
}
