import { Blocks } from './blocks.js';
import { Arena } from './central/arena.js';
import { FreeLists } from './central/free-lists.js';
import { FreeSpace } from './central/free-space.js';
import { Placement } from './central/placement.js';
import { Locks } from './lock.js';
import { Control, MemoryMap } from './memory-map.js';
import { defaultOwner } from './owner.js';
import { Pages } from './pages.js';
import { Prefixes } from './scopes/prefixes.js';
import type { HandleSettings, Settings } from './settings.js';
import { type SizeClasses, sizeClassesFor } from './size-classes.js';

/** One thread's view of the shared structures, lowest layer first. */
export interface Parts {
  readonly buffer: SharedArrayBuffer;
  readonly settings: Settings;
  readonly owner: number;
  readonly classes: SizeClasses;
  readonly map: MemoryMap;
  readonly blocks: Blocks;
  readonly pages: Pages;
  readonly prefixes: Prefixes;
  readonly locks: Locks;
  readonly lists: FreeLists;
  readonly space: FreeSpace;
  readonly arena: Arena;
}

export function partsOf(buffer: SharedArrayBuffer, settings: Settings, handle: HandleSettings): Parts {
  const classes = sizeClassesFor(settings);
  const map = new MemoryMap(settings, classes);
  const blocks = new Blocks(buffer, map.tablesEnd, map.hugeSizeWords, classes.count);
  const pages = new Pages(blocks, map.pageMapWords, settings.secret);
  const prefixes = new Prefixes(pages.words, settings);
  const nextNumber = (): number => Atomics.add(blocks.words, map.controlWords + Control.Handles, 1);
  const owner = handle.owner ?? defaultOwner(buffer, settings.secret[0], nextNumber);
  const locks = new Locks(buffer, map.locks, map.leaseOf(map.localHeapCount), owner);
  locks.timeoutMs = handle.lockTimeoutMs;
  const lists = new FreeLists(blocks, classes, map);
  const space = new FreeSpace(blocks, classes, lists, locks, map);
  const arena = new Arena(
    blocks,
    lists,
    space,
    locks,
    map,
    new Placement(settings.alignment),
    settings.startsZeroed,
  );
  return { buffer, settings, owner, classes, map, blocks, pages, prefixes, locks, lists, space, arena };
}
