import type { Parts } from '../parts.js';
import type { SlowPath } from '../slow-path.js';

/** A block of up to this size is not worth moving to make it smaller. */
const SMALL_BYTES = 1024;

/**
 * `realloc` for a block with a prefix. It never splits or joins, because a thread that stopped there would lose
 * the loose piece. It grows by a quarter at least, so that small steps do not each cost a copy.
 */
export function resizeByCopy(
  { blocks }: Parts,
  slow: SlowPath,
  ptr: number,
  usable: number,
  size: number,
  allocate: (size: number) => number,
): number {
  if (size <= usable && (usable <= SMALL_BYTES || size >= usable / 2)) return ptr;
  const roomy = size > usable ? usable + (usable >>> 2) : 0;
  const moved = (roomy > size && allocate(roomy)) || allocate(size);
  if (moved === 0) return size <= usable ? ptr : 0;
  blocks.copy(moved, ptr, Math.min(usable, size + (-size & 3)));
  slow.discard(ptr);
  return moved;
}

/** For a caller that does not have the block's scope at hand. The new block takes over the old one's entry. */
export function resizeInAnyScope(parts: Parts, slow: SlowPath, ptr: number, size: number): number {
  const { prefixes } = parts;
  const usable = slow.usableSize(ptr);
  if (!slow.isServable(size)) return 0;
  const base = ptr - prefixes.bytes;
  const entry = prefixes.entryOf(base);
  return resizeByCopy(parts, slow, ptr, usable, size, (bytes) => {
    if (entry === 0) return slow.malloc(bytes);
    const moved = slow.malloc(bytes + prefixes.bytes);
    if (moved !== 0) prefixes.pass(base, moved);
    return moved && moved + prefixes.bytes;
  });
}
