/*
 * The words that a heap with `debug: true` has in its control area:
 *
 *   | counters | cursor, places | cursor, places | ...
 *              '-- a ring for each power of two --'
 */
export const enum Counter {
  /** Calls that may have a block without a label. A thread that is terminated in one stays counted. */
  Labelling,
  /** How many times a thread has begun to release a held block, and how many times that has ended. */
  ReleasesBegun,
  ReleasesEnded,
  Words,
}

const MAX_PLACES = 1024;
const MAX_RING_BYTES = 4 * 2 ** 20;
const RING_SHARE = 1 / 64;
/** With its guard and its label, every block has more than 32 bytes. */
const FIRST_POWER = 6;

export function ringOf(blockBytes: number): number {
  return Math.max(0, 32 - Math.clz32(blockBytes - 1) - FIRST_POWER);
}

/** How many blocks each ring holds. Their sizes are alike, so no thread needs to count bytes. */
export function ringLengths(heapBytes: number): number[] {
  const ringBytes = Math.min(heapBytes * RING_SHARE, MAX_RING_BYTES);
  return Array.from({ length: ringOf(heapBytes) + 1 }, (_, ring) =>
    Math.max(1, Math.min(Math.floor(ringBytes / 2 ** (ring + FIRST_POWER)), MAX_PLACES)),
  );
}

export function debugAreaBytes(heapBytes: number): number {
  return 4 * ringLengths(heapBytes).reduce((words, length) => words + 1 + length, Counter.Words);
}
