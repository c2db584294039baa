// Zeroes used memory for the next run. New memory would cause page faults, which would be timed too.

import { MiB } from '../../util/units.js';

/** Searching more than this for dirty ranges takes longer than the page faults of new memory. */
export const MAX_WIPED_BYTES = 256 * MiB;

const ZEROS = Buffer.alloc(32 * 1024);

/** The ranges of `buffer` that hold anything but zeros. */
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
  // Filling from a buffer uses memcpy. Filling shared memory with a number writes one byte at a time.
  for (const range of dirty) range.fill(ZEROS);
}
