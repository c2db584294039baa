import { Arena } from './arena.js';
import { Blocks } from './blocks.js';
import { ClassLocks } from './class-locks.js';
import { FreeLists } from './free-lists.js';
import { FreeSpace } from './free-space.js';
import { MemoryMap } from './memory-map.js';
import { Runs } from './runs.js';
import type { Settings } from './settings.js';
import { SizeClasses } from './size-classes.js';
import { Slots } from './slots.js';

/** One thread's view of the shared structures, lowest layer first. None keeps state of its own. */
export interface Parts {
  readonly buffer: SharedArrayBuffer;
  readonly settings: Settings;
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

export function partsOf(buffer: SharedArrayBuffer, settings: Settings): Parts {
  const classes = new SizeClasses(settings.bounds, settings.alignment);
  const map = new MemoryMap(settings, classes);
  const blocks = new Blocks(buffer, map.tablesEnd, map.hugeSizeWords);
  const slots = new Slots(blocks, map.pageMap, settings.secret);
  const locks = new ClassLocks(buffer, map.locks, classes.count + 1);
  const lists = new FreeLists(blocks, classes, map);
  const space = new FreeSpace(blocks, classes, lists, locks);
  const arena = new Arena(blocks, space, locks, map);
  const runs = new Runs(blocks, slots, classes, locks, map, settings.alignment);
  return { buffer, settings, classes, map, blocks, slots, locks, lists, space, arena, runs };
}
