// The block format. A block's address is that of its payload. Its size includes its tags (header and footer).
//
//   heap:       | index | padding | prologue | block | block | ... | epilogue |
//   allocated:  | header | payload ...                 | footer, if `footers=all` |
//   free:       | header | links, if any | unused ...  | footer                   |
//
// A tag is the size, with flags in the low bits that alignment leaves free. The prologue (two tags) and
// the epilogue (a header of size 0) look like allocated blocks, so the heap's ends need no special case.
import { HEAP_START, type Memory, roundUp, WORD } from '../memory.js';
import type { Design } from './design.js';

export const ALLOCATED = 1;
/** Used only with `footers=free`. If it is clear, the word before the header is a free block's footer. */
export const PREVIOUS_ALLOCATED = 2;
const FLAGS = 7;
const PROLOGUE_BYTES = 2 * WORD;
const PROLOGUE_TAG = PROLOGUE_BYTES + ALLOCATED;
const LINK_BYTES = { none: 0, single: WORD, double: 2 * WORD };

export class Blocks {
  readonly first: number;
  /** Any block may be freed, so each has room for the tags and links of a free one. */
  readonly minSize: number;
  /** The bytes that the tags of an allocated block take. */
  readonly overhead: number;
  readonly alignment: number;
  readonly footerWhenAllocated: boolean;
  readonly footerWhenFree: boolean;
  readonly keepsPreviousBit: boolean;

  constructor(
    readonly memory: Memory,
    { alignment, footers, links }: Design,
    indexBytes: number,
  ) {
    this.alignment = alignment;
    this.footerWhenAllocated = footers === 'all';
    this.footerWhenFree = footers !== 'none';
    this.keepsPreviousBit = footers === 'free';
    this.overhead = this.footerWhenAllocated ? 2 * WORD : WORD;
    this.minSize = this.sizeHolding(WORD + LINK_BYTES[links] + (this.footerWhenFree ? WORD : 0));
    this.first = roundUp(HEAP_START + indexBytes + PROLOGUE_BYTES + WORD, alignment);
  }

  /** The size of the block that serves a request. */
  sizeFor(request: number): number {
    return Math.max(this.minSize, roundUp(request + this.overhead, this.alignment));
  }

  /** The epilogue's address, as if it were a block. */
  get end(): number {
    return this.memory.brk;
  }

  header(block: number): number {
    return this.memory.load(block - WORD);
  }

  footer(block: number): number {
    return this.memory.load(this.next(block) - 2 * WORD);
  }

  size(block: number): number {
    return sizeIn(this.header(block));
  }

  isFree(block: number): boolean {
    return (this.header(block) & ALLOCATED) === 0;
  }

  next(block: number): number {
    return block + this.size(block);
  }

  /** The size of the block that follows, or 0 if it is allocated. */
  freeBytesAfter(block: number): number {
    const next = this.next(block);
    return this.isFree(next) ? this.size(next) : 0;
  }

  /** The block before this one if it is free, else 0. This is what footers are for. */
  freeBlockBefore(block: number): number {
    if (!this.footerWhenFree) return 0;
    if (this.keepsPreviousBit && this.header(block) & PREVIOUS_ALLOCATED) return 0;
    const footer = this.memory.load(block - 2 * WORD);
    return footer & ALLOCATED ? 0 : block - sizeIn(footer);
  }

  markAllocated(block: number, size: number): void {
    this.mark(block, size, ALLOCATED, this.footerWhenAllocated);
  }

  markFree(block: number, size: number): void {
    this.mark(block, size, 0, this.footerWhenFree);
  }

  /** Writes a prologue and an epilogue with nothing between. False when there is no room. */
  init(): boolean {
    const { memory, first } = this;
    if (memory.sbrk(first - HEAP_START) === 0) return false;
    memory.store(first - 3 * WORD, PROLOGUE_TAG);
    memory.store(first - 2 * WORD, PROLOGUE_TAG);
    memory.store(first - WORD, ALLOCATED + (this.keepsPreviousBit ? PREVIOUS_ALLOCATED : 0));
    return true;
  }

  hasPrologue(): boolean {
    const prologue = this.first - PROLOGUE_BYTES;
    return this.header(prologue) === PROLOGUE_TAG && this.footer(prologue) === PROLOGUE_TAG;
  }

  /** Adds a free block, whose header replaces the epilogue. Returns it, or 0 when there is no room. */
  append(size: number): number {
    const block = this.memory.sbrk(size);
    if (block === 0) return 0;
    this.memory.store(block + size - WORD, ALLOCATED);
    this.markFree(block, size);
    return block;
  }

  private sizeHolding(freeBytes: number): number {
    return roundUp(Math.max(freeBytes, this.overhead + 1), this.alignment);
  }

  /** Marking a block also sets the next block's PREVIOUS_ALLOCATED bit, so mark blocks from left to right. */
  private mark(block: number, size: number, flag: number, withFooter: boolean): void {
    const { memory } = this;
    const next = block + size;
    let header = size + flag;
    if (this.keepsPreviousBit) {
      header += this.header(block) & PREVIOUS_ALLOCATED;
      memory.store(next - WORD, (this.header(next) & ~PREVIOUS_ALLOCATED) | (flag ? PREVIOUS_ALLOCATED : 0));
    }
    memory.store(block - WORD, header);
    if (withFooter) memory.store(next - 2 * WORD, size + flag);
  }
}

/** Unsigned, since a block can pass 2 GiB. */
function sizeIn(tag: number): number {
  return (tag & ~FLAGS) >>> 0;
}

/**
 * Returns the first free block of `size` bytes or more between `from` and `to`, or 0. An implicit list spends
 * nearly all its time here. The loop counts words, not bytes, so that its numbers stay fast small integers
 * beyond 2 GiB.
 */
export function nextFreeBlock(words: Uint32Array, from: number, to: number, size: number): number {
  const needed = size >>> 2;
  const stop = (to >>> 2) - 1;
  let header = (from >>> 2) - 1;
  while (header < stop) {
    const tag = words[header] | 0;
    const length = (tag & ~FLAGS) >>> 2;
    // "Free and large enough" is one test, which is rarely true. The CPU could not predict a test of "free"
    // alone.
    if ((length & ((tag & ALLOCATED) - 1)) >= needed) return (header + 1) * WORD;
    if (length === 0) throw new Error('the heap is corrupt: a block has size 0');
    header = (header + length) | 0;
  }
  return 0;
}
