import { Bytes, Class, localHeapOf, State } from './blocks.js';
import type { Parts } from './parts.js';

export interface WalkedBlock {
  readonly block: number;
  readonly size: number;
  readonly kind: 'used' | 'cached' | 'central' | 'local' | 'unknown';
}

/** The blocks of a quiet heap, by address. A size that is impossible ends the walk, after that block. */
export function* walkBlocks(parts: Parts): Generator<WalkedBlock> {
  const { blocks, map, arena, settings } = parts;
  const end = Math.min(arena.end, map.limit);
  for (let block = map.firstBlock; block < end; ) {
    const kind = kindOf(block, parts);
    const size = kind === 'local' ? blocks.localSizeOf(block) : blocks.sizeOf(block);
    yield { block, size, kind };
    if (!(size >= Bytes.MinBlock) || size % settings.alignment !== 0) return;
    block += size;
  }
}

function kindOf(block: number, { blocks, map }: Parts): WalkedBlock['kind'] {
  const state = blocks.stateOf(block);
  if (blocks.freeClassOf(block) !== Class.None) return 'central';
  if (state === State.Used) return 'used';
  if (state === State.Cached) return 'cached';
  if (state > State.Used || localHeapOf(state) >= map.localHeapCount) return 'unknown';
  return state % 2 === 1 ? 'used' : 'local';
}
