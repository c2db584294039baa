import { type Blocks, Class } from '../blocks.js';
import { corruptHeap } from '../errors.js';
import { Line } from '../lock.js';
import { ClassWord, type MemoryMap } from '../memory-map.js';
import type { SizeClasses } from '../size-classes.js';
import type { Placement } from './placement.js';

export const enum Search {
  /** Blocks compared in one bin. More would fit closer, and hold the lock longer. */
  Tries = 8,
  /** More than any list can hold, yet an end to the walk of a damaged one. */
  EveryBlock = 1 << 28,
}

/**
 * The free lists, and the bitmap of the classes that have a free block. Whoever changes or searches a
 * class holds its lock. The methods that only peek need none, and their answers are hints.
 *
 * A free block's `prev` is the address of the word that points at it, which may be the head of its bin. The hot
 * methods are written out on the arrays: through `Blocks` they pass V8's inlining budget, and take twice as long.
 */
export class FreeLists {
  private readonly bytes: Uint8Array;
  private readonly words: Uint32Array;
  private readonly heads: Int32Array;
  private readonly bitmap: number;
  private readonly lockWords: number;
  private readonly classCount: number;

  constructor(
    private readonly blocks: Blocks,
    private readonly classes: SizeClasses,
    map: MemoryMap,
  ) {
    this.bytes = blocks.bytes;
    this.words = blocks.words;
    this.heads = map.binHeadWords;
    this.bitmap = map.bitmapWords;
    this.lockWords = map.lockWordOf(0);
    this.classCount = classes.count;
  }

  bytesIn(sizeClass: number): number {
    return this.words[this.lockWords + sizeClass * Line.Words + ClassWord.FreeBytes];
  }

  isMarked(sizeClass: number): boolean {
    return (this.words[this.bitmap + (sizeClass >> 5)] & (1 << sizeClass)) !== 0;
  }

  /** Writes all the tags of a free block, and lists it. The head changes last, so the `next` links stay whole. */
  insert(block: number, size: number, bin: number, sizeClass: number): void {
    const { bytes, words } = this;
    const right = block + size;
    this.blocks.setSize(block, size);
    bytes[block - 3] = sizeClass;
    words[(right >>> 2) - 2] = size;
    bytes[right - 4] = sizeClass;

    const head = this.heads[bin];
    const first = words[head];
    words[block >>> 2] = first;
    words[(block >>> 2) + 1] = head << 2;
    if (first !== 0) words[(first >>> 2) + 1] = block;
    words[head] = block;

    const line = this.lockWords + sizeClass * Line.Words;
    const before = words[line + ClassWord.FreeBytes];
    words[line + ClassWord.FreeBytes] = before + size;
    if (size >= words[line + ClassWord.NoFit]) words[line + ClassWord.NoFit] = 0;
    if (before === 0 && !this.isMarked(sizeClass)) this.mark(sizeClass);
  }

  /** Leaves the class marked. */
  remove(block: number, size: number, sizeClass: number): void {
    const { words } = this;
    const next = words[block >>> 2];
    const prev = words[(block >>> 2) + 1];
    if (words[prev >>> 2] !== block || (next !== 0 && words[(next >>> 2) + 1] !== block))
      throw corruptHeap(block);
    words[prev >>> 2] = next;
    if (next !== 0) words[(next >>> 2) + 1] = prev;
    words[this.lockWords + sizeClass * Line.Words + ClassWord.FreeBytes] -= size;
  }

  mark(sizeClass: number): void {
    Atomics.or(this.words, this.bitmap + (sizeClass >> 5), 1 << sizeClass);
  }

  /** Left to a search that fails: a busy class empties and fills all the time, and every thread reads the bitmap. */
  unmarkIfEmpty(sizeClass: number): void {
    if (this.bytesIn(sizeClass) !== 0) return;
    Atomics.and(this.words, this.bitmap + (sizeClass >> 5), ~(1 << sizeClass));
  }

  peekBytes(): number {
    let bytes = 0;
    for (let sizeClass = 1; sizeClass <= this.classCount; sizeClass++) bytes += this.bytesIn(sizeClass);
    return bytes;
  }

  /** Peeks for the first marked class from `from` up that has at least `minBytes` listed right now. */
  nextMarked(from: number, minBytes: number): number {
    const { words, bitmap, lockWords, classCount } = this;
    for (let first = from; first <= classCount; first = (first | 31) + 1) {
      for (let marks = words[bitmap + (first >> 5)] & (-1 << first); marks !== 0; marks &= (marks - 1) | 0) {
        const sizeClass = (first | 31) - Math.clz32(marks & (-marks | 0));
        if (words[lockWords + sizeClass * Line.Words + ClassWord.FreeBytes] >= minBytes) return sizeClass;
      }
    }
    return Class.None;
  }

  /** Peeks whether the first block of some list holds `size` bytes. */
  peekFit(size: number): boolean {
    for (let bin = this.classes.binOf(size); bin < this.classes.binCount; bin++) {
      const first = this.words[this.heads[bin]];
      if (first !== 0 && this.blocks.sizeOf(first) >= size) return true;
    }
    return false;
  }

  /** The closest fit among the first `tries` blocks of the class's first bin that has one, or 0. */
  bestFit(sizeClass: number, sizeBin: number, size: number, placement: Placement, tries: number): number {
    const { blocks, heads, words } = this;
    const { firstBin } = this.classes;
    for (
      let bin = Math.max(sizeBin, firstBin[sizeClass]), past = firstBin[sizeClass + 1];
      bin < past;
      bin++
    ) {
      let best = 0;
      let bestSize = 0;
      for (let block = words[heads[bin]], tried = 0; block !== 0; block = words[block >>> 2]) {
        const blockSize = blocks.sizeOf(block);
        if ((best === 0 || blockSize < bestSize) && blockSize >= size + placement.gapIn(block)) {
          if (blockSize === size) return block;
          best = block;
          bestSize = blockSize;
        }
        // A longer search is for any fit at all.
        if (++tried >= (best === 0 ? tries : Search.Tries)) break;
      }
      if (best !== 0) return best;
    }
    return 0;
  }

  /** Like `bestFit`, but through whole lists. A failure is remembered until a block that large is listed. */
  anyFit(sizeClass: number, size: number, placement: Placement): number {
    const noFit = this.lockWords + sizeClass * Line.Words + ClassWord.NoFit;
    if (this.words[noFit] !== 0 && size >= this.words[noFit]) return 0;
    const block = this.bestFit(sizeClass, this.classes.binOf(size), size, placement, Search.EveryBlock);
    if (block === 0) this.words[noFit] = size;
    return block;
  }

  forgetFailures(sizeClass: number): void {
    this.words[this.lockWords + sizeClass * Line.Words + ClassWord.NoFit] = 0;
  }
}
