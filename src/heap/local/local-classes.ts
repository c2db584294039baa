/*
 * The sizes that a local heap keeps lists for: 8 bytes apart up to 128, and then eight to each doubling. They
 * are fixed. The layout sets only the classes of the central heap, which have the locks.
 */

/** The smallest local class that holds `size` bytes. */
export function localClassOf(size: number): number {
  const eighths = (size - 1) >> 3;
  const shift = 28 - Math.clz32(eighths | 8);
  return (shift << 3) + (eighths >> shift);
}

export function sizeOfLocalClass(localClass: number): number {
  return localClass < 8 ? (localClass + 1) << 3 : ((localClass & 7) + 9) << ((localClass >> 3) + 2);
}
