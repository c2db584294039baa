import type { Parts } from '../parts.js';
import type { Resizer } from '../realloc.js';
import type { SlowPath } from '../slow-path.js';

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
  if (size <= usable) return ptr;
  const roomy = usable + (usable >>> 2);
  const moved = (roomy > size && allocate(roomy)) || allocate(size);
  if (moved === 0) return 0;
  blocks.copy(moved, ptr, usable);
  slow.discard(ptr);
  return moved;
}

/** For a caller that does not have the block's scope at hand. The new block takes over the old one's entry. */
export function resizeInAnyScope(
  parts: Parts,
  slow: SlowPath,
  resizer: Resizer,
  ptr: number,
  size: number,
): number {
  const { prefixes } = parts;
  const usable = slow.usableSize(ptr);
  if (!slow.isServable(size)) return 0;
  const base = ptr - prefixes.bytes;
  const entry = prefixes.entryOf(base);
  // A block that was kept is as safe as any other, so it can give its tail back.
  if (entry === 0 && size <= usable) resizer.resize(base, usable + prefixes.bytes, size + prefixes.bytes);
  return resizeByCopy(parts, slow, ptr, usable, size, (bytes) => {
    if (entry === 0) return slow.malloc(bytes);
    const moved = slow.malloc(bytes + prefixes.bytes);
    if (moved !== 0) prefixes.pass(base, moved);
    return moved && moved + prefixes.bytes;
  });
}
