import type { SharedHeap } from '../../dist/heap/index.js';
import { Random } from '../../dist/util/random.js';

export const TABLE_ENTRIES = 2048;
export const LARGEST_BLOCK = 8192;

/**
 * Allocates, resizes and frees the blocks in a table that all threads share. A thread takes a block out of
 * the table only for one call, so a terminated thread can leak only the blocks of that call.
 */
export class Trader {
  private readonly words: Uint32Array;
  private readonly random: Random;

  constructor(
    private readonly heap: SharedHeap,
    private readonly table: Uint32Array,
    seed: number,
  ) {
    this.words = new Uint32Array(heap.buffer);
    this.random = new Random(seed, 0);
  }

  trade(steps: number): void {
    const { heap, random, table } = this;
    for (let step = 0; step < steps; step++) {
      const entry = random.below(table.length);
      const size = 8 + 4 * random.below(((LARGEST_BLOCK >> random.below(9)) - 8) / 4);
      const old = random.below(8) === 0 ? this.verified(Atomics.exchange(table, entry, 0)) : 0;
      const ptr = heap.realloc(old, size);
      if (ptr === 0) throw new Error('the heap is full');
      this.words.fill(ptr, ptr / 4, (ptr + size) / 4)[ptr / 4] = size;
      heap.free(this.verified(Atomics.exchange(table, entry, ptr)));
    }
  }

  freeAll(): void {
    for (const ptr of this.table) this.heap.free(this.verified(ptr));
  }

  /** A block holds its size, and then its address in every word. */
  private verified(ptr: number): number {
    if (ptr === 0) return 0;
    const { words } = this;
    const size = words[ptr / 4];
    let isWhole = size >= 8 && size <= LARGEST_BLOCK;
    for (let at = ptr / 4 + 1; isWhole && at < (ptr + size) / 4; at++) isWhole = words[at] === ptr;
    if (!isWhole) throw new Error(`the block at ${ptr} was overwritten`);
    return ptr;
  }
}
