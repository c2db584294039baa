import { Blocks } from './blocks.js';
import { Arena } from './central/arena.js';
import { ClassLocks } from './central/class-locks.js';
import { FreeLists } from './central/free-lists.js';
import { FreeSpace } from './central/free-space.js';
import { Runs } from './central/runs.js';
import { Control, MemoryMap } from './memory-map.js';
import { defaultOwner } from './owner.js';
import type { HandleSettings, Settings } from './settings.js';
import { SizeClasses } from './size-classes.js';
import { Slots } from './slots.js';

/** One thread's view of the shared structures, lowest layer first. */
export interface Parts {
  readonly buffer: SharedArrayBuffer;
  readonly settings: Settings;
  readonly owner: number;
  readonly classes: SizeClasses;
  readonly map: MemoryMap;
  readonly blocks: Blocks;
  readonly slots: Slots;
  readonly locks: ClassLocks;
  readonly lists: FreeLists;
  readonly space: FreeSpace;
  readonly arena: Arena;
  readonly runs: Runs;
}

export function partsOf(buffer: SharedArrayBuffer, settings: Settings, handle: HandleSettings): Parts {
  const classes = new SizeClasses(settings.bounds, settings.alignment);
  const map = new MemoryMap(settings, classes);
  const blocks = new Blocks(buffer, map.tablesEnd, map.hugeSizeWords, classes.count);
  const slots = new Slots(blocks, map.pageMap, settings.secret);
  const nextNumber = (): number => Atomics.add(blocks.words, map.controlWords + Control.Handles, 1);
  const owner = handle.owner ?? defaultOwner(buffer, settings.secret[0], nextNumber);
  const locks = new ClassLocks(buffer, map.locks, map.lockAt(map.recordOf(map.localHeapCount)), owner);
  locks.timeoutMs = handle.lockTimeoutMs;
  const lists = new FreeLists(blocks, classes, map);
  const space = new FreeSpace(blocks, classes, lists, locks, map);
  const arena = new Arena(blocks, space, locks, map);
  const runs = new Runs(blocks, slots, classes, map, settings.alignment);
  return { buffer, settings, owner, classes, map, blocks, slots, locks, lists, space, arena, runs };
}
