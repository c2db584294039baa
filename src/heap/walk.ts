import { Bytes, Class, State } from './blocks.js';
import { corruptHeap } from './errors.js';
import { slotSizeIn } from './pages.js';
import type { Parts } from './parts.js';

export interface WalkedBlock {
  readonly block: number;
  readonly size: number;
  readonly kind: 'used' | 'page' | 'cached' | 'free' | 'unknown';
}

/** The blocks of a quiet heap, by address. A size that is impossible ends the walk, after that block. */
export function* walkBlocks(parts: Parts): Generator<WalkedBlock> {
  const { blocks, map, arena, settings } = parts;
  const end = Math.min(arena.end, map.limit);
  for (let block = map.firstBlock; block < end; ) {
    const size = blocks.sizeOf(block);
    yield { block, size, kind: kindOf(block, parts) };
    if (!(size >= Bytes.MinBlock) || size % settings.alignment !== 0) return;
    block += size;
  }
}

function kindOf(block: number, { blocks, pages }: Parts): WalkedBlock['kind'] {
  const state = blocks.stateOf(block);
  if (blocks.freeClassOf(block) !== Class.None) return 'free';
  if (state === State.Used) return pages.entryAt(block) === 0 ? 'used' : 'page';
  return state === State.Cached ? 'cached' : 'unknown';
}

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
