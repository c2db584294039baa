import { Bytes } from './blocks.js';
import { corruptHeap } from './errors.js';
import { slotSizeIn } from './pages.js';
import type { Parts } from './parts.js';
import { walkBlocks } from './walk.js';

export interface LiveBlock {
  ptr: number;
  /** As by `usableSize`. */
  size: number;
}

export function liveBlocksOf(parts: Parts): LiveBlock[] {
  const { pages, prefixes, map, arena } = parts;
  const live: LiveBlock[] = [];
  const add = (ptr: number, size: number): void => {
    if (size <= prefixes.bytes || !prefixes.isAt(ptr)) live.push({ ptr, size });
    else if (prefixes.hasPayload(ptr)) live.push({ ptr: ptr + prefixes.bytes, size: size - prefixes.bytes });
  };
  let reached = map.firstBlock;
  for (const { block, size, kind } of walkBlocks(parts)) {
    if (kind === 'unknown') throw corruptHeap(block);
    reached = block + size;
    if (kind === 'used') add(block, size - Bytes.Header);
    if (kind !== 'page') continue;
    const slotSize = slotSizeIn(pages.entryAt(block));
    for (const ptr of pages.slotsOf(block)) if (!pages.isFree(ptr)) add(ptr, slotSize);
  }
  if (reached !== arena.end) throw corruptHeap(reached);
  return live;
}
