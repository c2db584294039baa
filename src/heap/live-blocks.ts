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
  const { pages, map, arena } = parts;
  const live: LiveBlock[] = [];
  let reached = map.firstBlock;
  for (const { block, size, kind } of walkBlocks(parts)) {
    if (kind === 'unknown') throw corruptHeap(block);
    reached = block + size;
    if (kind === 'used') live.push({ ptr: block, size: size - Bytes.Header });
    if (kind !== 'page') continue;
    const slotSize = slotSizeIn(pages.entryAt(block));
    for (const ptr of pages.slotsOf(block)) if (!pages.isFree(ptr)) live.push({ ptr, size: slotSize });
  }
  if (reached !== arena.end) throw corruptHeap(reached);
  return live;
}
