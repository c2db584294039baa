import { Bytes, State } from './blocks.js';
import { sizeOfLocalClass } from './local/local-classes.js';
import { Tuning } from './local/tuning.js';
import { Control, MemoryMap } from './memory-map.js';
import type { Parts } from './parts.js';
import { readSettings, type Settings, writeSettings } from './settings.js';
import { sizeClassesFor } from './size-classes.js';
import { walkBlocks } from './walk.js';

/** Where the control area of an earlier heap here ends, or 0. Zeroing all of it makes that heap's handles stale. */
function earlierControlEnd(buffer: SharedArrayBuffer, byteOffset: number): number {
  try {
    const earlier = readSettings(buffer, byteOffset);
    return new MemoryMap(earlier, sizeClassesFor(earlier)).firstBlock;
  } catch {
    return 0;
  }
}

/** Lays out an empty heap. */
export function formatHeap(buffer: SharedArrayBuffer, settings: Settings): void {
  const map = new MemoryMap(settings, sizeClassesFor(settings));
  const bytes = new Uint8Array(buffer, 0, map.tablesEnd);
  if (!settings.startsZeroed) {
    const controlEnd = Math.max(map.firstBlock, earlierControlEnd(buffer, settings.byteOffset));
    bytes.fill(0, settings.byteOffset, controlEnd).fill(0, map.limit);
  }
  startEmpty(bytes, map, settings);
  // The handles of an earlier heap in this range expect another value, and so are refused.
  new Int32Array(buffer, 0, map.firstBlock >>> 2)[map.controlWords + Control.Generation] =
    settings.secret[1] | 1;
  writeSettings(buffer, settings);
}

/** Empties a quiet heap. The headers are erased, so that old pointers stay invalid when the heap has grown again. */
export function resetHeap(parts: Parts): void {
  const { blocks, map, arena, pages, settings } = parts;
  const { bytes, words } = blocks;
  const { end } = arena;
  const control = map.controlWords;
  try {
    for (const { block, kind } of walkBlocks(parts)) {
      // The first word may be the mark of a free slot, or of a scope's block.
      for (const ptr of kind === 'page' ? pages.slotsOf(block) : [block]) blocks.setNext(ptr, 0);
      blocks.setState(block, 0);
    }
  } finally {
    // Also after a stack overflow, which would else leave lists that lead to erased headers.
    words[control + Control.DirtyEnd] = Math.max(words[control + Control.DirtyEnd], end);
    words.fill(0, control + Control.OpenHeaps, map.firstBlock >>> 2);
    bytes.fill(0, map.limit);
    startEmpty(bytes, map, settings);
  }
}

function startEmpty(bytes: Uint8Array, map: MemoryMap, { eagerPages }: Settings): void {
  const words = new Int32Array(bytes.buffer, 0, map.firstBlock >>> 2);
  bytes[map.firstBlock - Bytes.Header + 1] = State.End;
  words[map.controlWords + Control.End] = map.firstBlock;
  words[map.controlWords + Control.IsBusy] = Number(eagerPages);
  for (let localClass = 0; localClass < map.localClassCount && !eagerPages; localClass++)
    words[map.missWords + localClass] = Tuning.MissesUntilHot + sizeOfLocalClass(localClass);
}
