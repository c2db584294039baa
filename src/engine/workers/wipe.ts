/** Turns used memory into a fresh heap without giving up its pages, so that no page fault is timed. */
const ZEROS = Buffer.alloc(32 * 1024);

/** The stretches of `buffer` that hold anything but zeros. */
export function findDirty(buffer: SharedArrayBuffer): Buffer[] {
  const bytes = Buffer.from(buffer);
  const dirty: Buffer[] = [];
  for (let start = 0; start < bytes.length; start += ZEROS.length) {
    const length = Math.min(ZEROS.length, bytes.length - start);
    if (bytes.compare(ZEROS, 0, length, start, start + length) === 0) continue;
    dirty.push(bytes.subarray(start, start + length));
  }
  return dirty;
}

export function wipe(dirty: readonly Buffer[]): void {
  // Filling from a buffer is a memcpy; filling shared memory with a number goes byte by byte.
  for (const stretch of dirty) stretch.fill(ZEROS);
}
