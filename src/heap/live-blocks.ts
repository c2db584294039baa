import { Bytes } from './blocks.js';
import { corruptHeap } from './errors.js';
import type { Parts } from './parts.js';
import { slotsPerRun } from './slots.js';
import { walkBlocks } from './walk.js';

export interface LiveBlock {
  ptr: number;
  /** As by `usableSize`. */
  size: number;
}

export function liveBlocksOf(parts: Parts): LiveBlock[] {
  const { slots, map, arena } = parts;
  const live: LiveBlock[] = [];
  let reached = map.firstBlock;
  for (const { block, size, kind } of walkBlocks(parts)) {
    if (kind === 'unknown') throw corruptHeap(block);
    reached = block + size;
    if (kind !== 'used') continue;
    const slotSize = slots.slotSizeAt(block);
    if (slotSize === 0) live.push({ ptr: block, size: size - Bytes.Header });
    for (let index = 0; slotSize !== 0 && index < slotsPerRun(slotSize); index++) {
      const ptr = block + index * slotSize;
      if (!slots.isFree(ptr)) live.push({ ptr, size: slotSize });
    }
  }
  if (reached !== arena.end) throw corruptHeap(reached);
  return live;
}
