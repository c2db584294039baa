import { END, MIN_BLOCK, NOT_FREE, USED } from './blocks.js';
import type { Front } from './front.js';
import type { Parts } from './parts.js';

/** Makes a held block `wanted` bytes long where it lies. On failure it is left as it was. */
export function resizeInPlace(parts: Parts, front: Front, block: number, wanted: number): boolean {
  const { blocks } = parts;
  const original = blocks.sizeOf(block);
  let size = original;
  while (size < wanted && takeRight(parts, front, block + size, wanted - size)) {
    const right = block + size;
    size += blocks.sizeOf(right);
    blocks.join(block, right, size);
  }
  const kept = size >= wanted ? wanted : original;
  if (size - kept >= MIN_BLOCK) front.freeBlock(blocks.split(block, size, kept, USED), size - kept);
  return size >= wanted;
}

function takeRight({ blocks, arena }: Parts, front: Front, right: number, missing: number): boolean {
  const state = blocks.stateOf(right);
  if (state === END) return arena.growAt(right, missing);
  if (state === USED) return false;
  // A peek that saves taking a free block only to give it back.
  if (blocks.freeClassOf(right) !== NOT_FREE) {
    const size = blocks.sizeOf(right);
    if (size < missing && blocks.stateOf(right + size) === USED) return false;
  }
  return front.takeRight(right, missing);
}
