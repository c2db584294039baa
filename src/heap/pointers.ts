import { type Blocks, Bytes, State } from './blocks.js';
import { doubleFree, HeapError, invalidPointer } from './errors.js';
import { Control } from './memory-map.js';
import { type Pages, slotSizeIn } from './pages.js';
import type { Parts } from './parts.js';
import type { Prefixes } from './scopes/prefixes.js';

/** Checks the pointers that a program passes in. */
export class Pointers {
  private readonly blocks: Blocks;
  private readonly pages: Pages;
  private readonly prefixes: Prefixes;
  private readonly alignment: number;
  private readonly firstBlock: number;
  private readonly endWord: number;

  constructor({ blocks, pages, prefixes, settings, map }: Parts) {
    this.blocks = blocks;
    this.pages = pages;
    this.prefixes = prefixes;
    this.alignment = settings.alignment;
    this.firstBlock = map.firstBlock;
    this.endWord = map.controlWords + Control.End;
  }

  /** The usable bytes of a live slot or block. 0 for any other value. */
  usableAt(ptr: number): number {
    const { blocks, pages } = this;
    if (!this.isInHeap(ptr)) return 0;
    const entry = pages.entryAt(ptr);
    if (entry !== 0) return pages.isSlot(ptr, entry) && !pages.isFree(ptr) ? slotSizeIn(entry) : 0;
    const size = blocks.sizeOf(ptr);
    const isLive =
      blocks.stateOf(ptr) === State.Used && this.fits(ptr, size) && blocks.followsTakenBlock(ptr + size);
    return isLive ? size - Bytes.Header : 0;
  }

  /** For a pointer from a scope, the live slot or block in which it lies. Else 0. */
  baseOf(ptr: number): number {
    const base = this.isInHeap(ptr) ? ptr - this.prefixes.bytes : 0;
    return this.usableAt(base) > this.prefixes.bytes && this.prefixes.hasPayload(base) ? base : 0;
  }

  /** Why a pointer is not live. With `mayHavePrefix`, it may be that of a scope's block which has been freed. */
  errorFor(ptr: number, mayHavePrefix: boolean): HeapError {
    const error = this.plainErrorFor(ptr);
    if (!mayHavePrefix || !this.isInHeap(ptr) || this.usableAt(ptr - this.prefixes.bytes) !== 0) return error;
    return this.plainErrorFor(ptr - this.prefixes.bytes).code === 'DOUBLE_FREE' ? doubleFree(ptr) : error;
  }

  private plainErrorFor(ptr: number): HeapError {
    const { blocks, pages } = this;
    if (!this.isInHeap(ptr)) return invalidPointer(ptr);
    if (pages.entryAt(ptr) !== 0) return pages.isSlot(ptr) ? doubleFree(ptr) : invalidPointer(ptr);
    const state = blocks.stateOf(ptr);
    const size = blocks.sizeOf(ptr);
    if (state === State.Cached || state === State.Merged) return doubleFree(ptr);
    if (state === 0 || !this.fits(ptr, size)) return invalidPointer(ptr);
    if (state !== State.Used)
      return blocks.leftStateOf(ptr + size) === state ? doubleFree(ptr) : invalidPointer(ptr);
    return new HeapError('INVALID_POINTER', `${ptr} is no block, or the header after it was overwritten`);
  }

  private isInHeap(ptr: number): boolean {
    const isAligned = typeof ptr === 'number' && (ptr & -this.alignment) >>> 0 === ptr;
    return isAligned && ptr >= this.firstBlock && ptr < this.blocks.words[this.endWord];
  }

  private fits(block: number, size: number): boolean {
    return size >= Bytes.MinBlock && block + size <= this.blocks.words[this.endWord];
  }
}
