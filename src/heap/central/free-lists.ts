import { type Blocks, Class, gapBefore } from '../blocks.js';
import { corruptHeap } from '../errors.js';
import { Line } from '../lock.js';
import { type MemoryMap, Spare } from '../memory-map.js';
import type { SizeClasses } from '../size-classes.js';

/** Blocks compared in one bin. More would fit closer, and hold the lock longer. */
export const SEARCH_TRIES = 16;
/** More than any list can hold, yet an end to the walk of a damaged one. */
const EVERY_BLOCK = 2 ** 28;

/**
 * The free lists, and the bitmap of the classes that have a free block. Whoever changes or searches a
 * class holds its lock. The methods that only peek need none, and their answers are hints.
 */
export class FreeLists {
  private readonly words: Uint32Array;
  private readonly heads: Int32Array;
  private readonly bitmap: number;
  private readonly lockWords: number;

  constructor(
    private readonly blocks: Blocks,
    private readonly classes: SizeClasses,
    map: MemoryMap,
  ) {
    this.words = blocks.words;
    this.heads = map.binHeadWords;
    this.bitmap = map.bitmapWords;
    this.lockWords = map.lockWordOf(0);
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
    const noFit = this.spareOf(sizeClass, Spare.NoFit);
    if (size >= this.words[noFit]) this.words[noFit] = 0;
    this.mark(sizeClass);
  }

  mark(sizeClass: number): void {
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

  /** Peeks whether the first block of some list holds `size` bytes. */
  peekFit(size: number): boolean {
    for (let bin = this.classes.binOf(size); bin < this.classes.binCount; bin++) {
      const first = this.firstIn(bin);
      if (first !== 0 && this.blocks.sizeOf(first) >= size) return true;
    }
    return false;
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

  /** Like `bestFit`, but through whole lists. A failure is remembered until a block that large is listed. */
  anyFit(sizeClass: number, size: number, alignment: number): number {
    const noFit = this.spareOf(sizeClass, Spare.NoFit);
    if (this.words[noFit] !== 0 && size >= this.words[noFit]) return 0;
    const block = this.bestFit(sizeClass, size, alignment, EVERY_BLOCK);
    if (block === 0) this.words[noFit] = size;
    return block;
  }

  forgetFailures(sizeClass: number): void {
    this.words[this.spareOf(sizeClass, Spare.NoFit)] = 0;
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
    return this.spareOf(sizeClass, Spare.FreeBlockBytes);
  }

  private spareOf(sizeClass: number, place: Spare): number {
    return this.lockWords + sizeClass * Line.Words + place;
  }
}
