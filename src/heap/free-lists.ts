import { type Blocks, Class, gapBefore } from './blocks.js';
import { corruptHeap } from './errors.js';
import { LOCK_BYTES } from './lock.js';
import { type MemoryMap, Spare } from './memory-map.js';
import type { SizeClasses } from './size-classes.js';

const WORDS_PER_LOCK = LOCK_BYTES / 4;
/** Blocks compared in one bin. More would fit closer, and hold the lock longer. */
export const SEARCH_TRIES = 16;

/**
 * The free lists, and the bitmap of the classes that have a free block. Whoever changes or searches a
 * class holds its lock. The methods that only peek need none, and their answers are hints.
 */
export class FreeLists {
  private readonly words: Uint32Array;
  private readonly heads: Int32Array;
  private readonly bitmap: number;
  private readonly byteCounts: number;

  constructor(
    private readonly blocks: Blocks,
    private readonly classes: SizeClasses,
    map: MemoryMap,
  ) {
    this.words = blocks.words;
    this.heads = map.binHeadWords;
    this.bitmap = map.bitmapWords;
    this.byteCounts = map.spareWordOf(0, Spare.FreeBlockBytes);
  }

  firstIn(bin: number): number {
    return this.words[this.heads[bin]];
  }

  bytesIn(sizeClass: number): number {
    return this.words[this.byteCountOf(sizeClass)];
  }

  isMarked(sizeClass: number): boolean {
    return (this.words[this.bitmap + (sizeClass >> 5)] & (1 << sizeClass)) !== 0;
  }

  insert(block: number, size: number, bin: number): void {
    const sizeClass = this.classes.classOfBin[bin];
    this.blocks.markFree(block, size, sizeClass);
    this.blocks.link(this.heads[bin], block);
    this.words[this.byteCountOf(sizeClass)] += size;
    if (!this.isMarked(sizeClass)) Atomics.or(this.words, this.bitmap + (sizeClass >> 5), 1 << sizeClass);
  }

  /** Leaves the class marked. */
  remove(block: number, size: number, sizeClass: number): void {
    this.words[this.byteCountOf(sizeClass)] -= size;
    if (!this.blocks.unlink(this.heads[this.classes.binOf(size)], block)) throw corruptHeap(block);
  }

  /** Left to a search that fails: a busy class empties and fills all the time, and every thread reads the bitmap. */
  unmarkIfEmpty(sizeClass: number): void {
    if (this.bytesIn(sizeClass) !== 0) return;
    Atomics.and(this.words, this.bitmap + (sizeClass >> 5), ~(1 << sizeClass));
  }

  peekBytes(): number {
    let bytes = 0;
    for (let sizeClass = 1; sizeClass <= this.classes.count; sizeClass++) bytes += this.bytesIn(sizeClass);
    return bytes;
  }

  /** Peeks for the first marked class from `sizeClass` up. */
  nextMarked(sizeClass: number): number {
    for (let from = sizeClass; from <= this.classes.count; from = (from | 31) + 1) {
      const marks = this.words[this.bitmap + (from >> 5)] & (-1 << from);
      if (marks !== 0) return (from | 31) - Math.clz32(marks & -marks);
    }
    return Class.None;
  }

  /** Peeks for the first class from `sizeClass` up that has a block listed right now. */
  nextStocked(sizeClass: number): number {
    let found = this.nextMarked(sizeClass);
    while (found !== Class.None && this.bytesIn(found) === 0) found = this.nextMarked(found + 1);
    return found;
  }

  /** Peeks for the first bin whose first block holds `size` bytes. `binCount` when there is none. */
  peekFit(size: number): number {
    const { classes } = this;
    let bin = classes.binOf(size);
    const first = this.firstIn(bin);
    if (first !== 0 && this.blocks.sizeOf(first) >= size) return bin;
    let sizeClass = this.nextStocked(classes.classOfBin[bin]);
    for (bin++; sizeClass !== Class.None; sizeClass = this.nextStocked(sizeClass + 1)) {
      const pastClass = classes.firstBin[sizeClass + 1];
      for (bin = Math.max(bin, classes.firstBin[sizeClass]); bin < pastClass; bin++) {
        if (this.firstIn(bin) !== 0) return bin;
      }
    }
    return classes.binCount;
  }

  /** The closest fit among the first `tries` blocks of the class's first bin that has one, or 0. */
  bestFit(sizeClass: number, size: number, alignment: number, tries: number): number {
    const { classes } = this;
    const pastClass = classes.firstBin[sizeClass + 1];
    for (let bin = Math.max(classes.binOf(size), classes.firstBin[sizeClass]); bin < pastClass; bin++) {
      const first = this.firstIn(bin);
      const block = first === 0 ? 0 : this.bestFrom(first, size, alignment, tries);
      if (block !== 0) return block;
    }
    return 0;
  }

  private bestFrom(first: number, size: number, alignment: number, tries: number): number {
    const { blocks } = this;
    let best = 0;
    let bestSize = 0;
    for (let block = first, left = tries; block !== 0 && left > 0; block = blocks.nextOf(block), left--) {
      // A longer search is for any fit at all.
      if (best !== 0 && tries - left >= SEARCH_TRIES) break;
      const blockSize = blocks.sizeOf(block);
      if (blockSize < size + gapBefore(block, alignment) || (best !== 0 && blockSize >= bestSize)) continue;
      if (blockSize === size) return block;
      best = block;
      bestSize = blockSize;
    }
    return best;
  }

  private byteCountOf(sizeClass: number): number {
    return this.byteCounts + sizeClass * WORDS_PER_LOCK;
  }
}
