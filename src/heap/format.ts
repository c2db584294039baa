import { Bytes, State } from './blocks.js';
import { Control, MemoryMap } from './memory-map.js';
import type { Parts } from './parts.js';
import { type Settings, writeSettings } from './settings.js';
import { SizeClasses } from './size-classes.js';
import { Page } from './slots.js';
import { walkBlocks } from './walk.js';

/** Lays out an empty heap. */
export function formatHeap(buffer: SharedArrayBuffer, settings: Settings): void {
  const map = new MemoryMap(settings, new SizeClasses(settings.bounds, settings.alignment));
  const bytes = new Uint8Array(buffer, 0, map.tablesEnd);
  if (!settings.startsZeroed) bytes.fill(0, settings.byteOffset, map.firstBlock).fill(0, map.limit);
  placeFirstEnd(bytes, map);
  writeSettings(buffer, settings);
}

/** Empties a quiet heap. The headers are erased, so that old pointers stay invalid when the heap has grown again. */
export function resetHeap(parts: Parts): void {
  const { blocks, map, arena, slots, runs } = parts;
  const { bytes, words } = blocks;
  const { end } = arena;
  const control = map.controlWords;
  try {
    for (const { block } of walkBlocks(parts)) {
      if (block % Page.Bytes === 0 && slots.slotSizeAt(block) !== 0)
        runs.close(block, slots.slotSizeAt(block));
      blocks.setState(block, 0);
    }
  } finally {
    // Also after a stack overflow, which would else leave lists that lead to erased headers.
    words[control + Control.DirtyEnd] = Math.max(words[control + Control.DirtyEnd], end);
    words.fill(0, control + Control.OpenHeaps, map.firstBlock >>> 2);
    bytes.fill(0, map.limit);
    placeFirstEnd(bytes, map);
  }
}

function placeFirstEnd(bytes: Uint8Array, map: MemoryMap): void {
  bytes[map.firstBlock - Bytes.Header + 1] = State.End;
  new Uint32Array(bytes.buffer, 4 * (map.controlWords + Control.End), 1)[0] = map.firstBlock;
}
