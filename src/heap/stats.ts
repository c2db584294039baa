import { GROWTH_LOCK } from './class-locks.js';
import type { LockCounters } from './lock.js';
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
  /** In this handle's cache. */
  cachedBytes: number;
  /** Live blocks with their overhead, and the caches of other handles. */
  usedBytes: number;
  /** The classes from the smallest up, then the growth lock. */
  locks: LockStats[];
}

export function statsOf(parts: Parts, cachedBytes: number): HeapStats {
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
  return {
    heapBytes: map.heapBytes(arena.end, 32 - Math.clz32(parts.blocks.words[map.homesWord])),
    controlBytes: map.controlBytes,
    capacityBytes: settings.bytes,
    freeBytes,
    cachedBytes,
    usedBytes: Math.max(0, arena.bytes - freeBytes - cachedBytes),
    locks: [...classLocks, { name: 'growth', minSize: 0, maxSize: 0, ...locks.counters(GROWTH_LOCK) }],
  };
}
