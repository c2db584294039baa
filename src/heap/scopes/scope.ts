import { type ArrayType, checkedAlignment, checkedProduct, elementSizeOf, pointerOf } from '../arguments.js';
import { defineDispose, type WithDispose } from '../dispose.js';
import { HeapError } from '../errors.js';
import { Control } from '../memory-map.js';
import type { Parts } from '../parts.js';
import type { SlowPath } from '../slow-path.js';
import type { OpenScopes } from './open-scopes.js';
import { Kind } from './prefixes.js';
import { resizeByCopy } from './resize.js';
import type { ScopeBlocks } from './scope-blocks.js';
import { Table } from './table.js';

/** The calls of the heap to which a scope passes the blocks that are not its own. */
interface HeapCalls {
  free(block: number | ArrayBufferView): void;
  realloc(ptr: number, size: number): number;
  usableSize(ptr: number): number;
}

/**
 * Blocks that are freed together: by `close`, or when this thread is reclaimed. Only the thread that made a scope
 * may call it. Its blocks are ordinary ones in every other way.
 */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the method is defined after the class
export class Scope {
  private readonly words: Int32Array;
  private readonly blocks: ScopeBlocks;
  private readonly table: Table;
  private readonly generationWord: number;
  private readonly generation: number;
  private isOpen = true;
  private hasJoined = false;
  /** The entry that holds this scope's table, or 0. */
  private anchor = 0;

  /** @internal Use `heap.scope()`. */
  constructor(
    private readonly heap: HeapCalls,
    private readonly parts: Parts,
    private readonly slow: SlowPath,
    private readonly openScopes: OpenScopes,
  ) {
    this.words = parts.pages.words;
    this.blocks = slow.scopeBlocks;
    this.generationWord = parts.map.controlWords + Control.Generation;
    this.generation = this.words[this.generationWord];
    this.table = new Table(this.words, this.blocks, () => this.join());
  }

  /** 0 when the heap is full, or `size` is 0. */
  malloc(size: number): number {
    const entry = this.entryFor(size);
    return entry && this.blocks.allocate(entry, Kind.Payload, size);
  }

  /** Zeroed memory. 0 also when `count * size` overflows. */
  calloc(count: number, size: number): number {
    const { arena, prefixes } = this.parts;
    const bytes = checkedProduct(count, size);
    const entry = this.entryFor(bytes);
    arena.grownFor = 0;
    const ptr = entry && this.blocks.allocate(entry, Kind.Payload, bytes);
    if (ptr !== 0) arena.zero(ptr - prefixes.bytes, ptr, bytes);
    return ptr;
  }

  /** `alignment` is a power of two. */
  alignedAlloc(alignment: number, size: number): number {
    const isPossible = checkedAlignment(alignment) < this.parts.map.limit;
    const entry = this.entryFor(size);
    return isPossible && entry
      ? this.blocks.allocate(entry, Kind.Payload, size, this.blocks.placementFor(alignment))
      : 0;
  }

  /** A zeroed typed array. Undefined when the heap is full, or `length` is 0. */
  allocArray<View extends ArrayBufferView>(type: ArrayType<View>, length: number): View | undefined {
    const ptr = this.calloc(length, elementSizeOf(type));
    return ptr === 0 ? undefined : new type(this.parts.buffer, ptr, length);
  }

  /** Like the heap's. A block stays in the scope that it is in, if any. For pointer 0 that is this one. */
  realloc(block: number | ArrayBufferView, size: number): number {
    const ptr = pointerOf(block, this.parts);
    if (ptr === 0) return this.malloc(size);
    const usable = this.heap.usableSize(ptr);
    if (!this.slow.isServable(size) || !this.table.has(this.entryOf(ptr)))
      return this.heap.realloc(ptr, size);
    return resizeByCopy(this.parts, this.slow, ptr, usable, size, (bytes) => this.malloc(bytes));
  }

  /** Like the heap's: it frees any block. */
  free(block: number | ArrayBufferView): void {
    const { prefixes } = this.parts;
    const base = typeof block === 'number' && block >>> 0 === block ? block - prefixes.bytes : 0;
    if (base > 0 && prefixes.hasPayload(base)) this.blocks.free(base, prefixes.entryOf(base));
    else this.heap.free(block);
  }

  /** Takes a block out of this scope, and returns its argument. The program must then free it. */
  keep<Block extends number | ArrayBufferView>(block: Block): Block {
    this.assertOpen();
    const ptr = pointerOf(block, this.parts);
    const entry = this.heap.usableSize(ptr) && this.entryOf(ptr);
    if (entry === 0) return block;
    if (!this.table.has(entry))
      throw new HeapError('INVALID_POINTER', `the block at ${ptr} belongs to another scope`);
    this.parts.prefixes.keep(ptr - this.parts.prefixes.bytes);
    return block;
  }

  /** Frees all the blocks that were not kept. A second call does nothing, unless the first has thrown. */
  close(): void {
    this.isOpen = false;
    if (!this.hasJoined || this.words[this.generationWord] !== this.generation) return;
    // After an exception, a block that looks live may have become an orphan.
    this.slow.guard.settle();
    // An entry that never got this scope's table may have gone to another scope.
    if (this.anchor !== 0 && !this.table.isEmpty) this.blocks.freeAll(this.anchor);
    this.anchor = 0;
    this.openScopes.leave();
    this.hasJoined = false;
  }

  /** An empty entry, or 0 if there is nothing to allocate, or no room. */
  private entryFor(size: number): number {
    if (!this.isOpen || this.words[this.generationWord] !== this.generation) this.assertOpen();
    const isUsual = typeof size === 'number' && (size | 0) === size && size > 0;
    return isUsual || this.slow.isServable(size) ? this.table.reserve() : 0;
  }

  /** The entry of a live block, or 0 if it is in no scope. */
  private entryOf(ptr: number): number {
    const base = this.slow.pointers.baseOf(ptr);
    return base && this.parts.prefixes.entryOf(base);
  }

  private join(): number {
    if (!this.hasJoined) this.openScopes.join();
    this.hasJoined = true;
    this.anchor = this.openScopes.reserve();
    return this.anchor;
  }

  private assertOpen(): void {
    if (!this.isOpen) throw new HeapError('STALE_HANDLE', 'this scope has been closed');
    if (this.words[this.generationWord] !== this.generation)
      throw new HeapError('STALE_HANDLE', 'the heap was reset after this scope was made');
  }
}

export interface Scope extends WithDispose {}
defineDispose(Scope.prototype, Scope.prototype.close);
