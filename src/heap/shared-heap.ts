import { CachedBlock } from './block-cache.js';
import { type Blocks, Bytes, blockSizeFor, Class, State } from './blocks.js';
import { checkHeap } from './check.js';
import { doubleFree, HeapError, invalidPointer } from './errors.js';
import { FastPath } from './fast-path.js';
import { type Front, Uncached } from './front.js';
import { type Parts, partsOf } from './parts.js';
import { Resizer } from './resize.js';
import { type HeapOptions, readSettings, settingsFrom, writeSettings } from './settings.js';
import type { Slots } from './slots.js';
import { type HeapStats, statsOf } from './stats.js';
import { ThreadCache } from './thread-cache.js';

/**
 * One thread's handle on a heap in a SharedArrayBuffer. Pointers are byte offsets into `buffer`, and any
 * thread may free any block.
 */
export class SharedHeap {
  readonly buffer: SharedArrayBuffer;
  private readonly blocks: Blocks;
  private readonly slots: Slots;
  private readonly fast: FastPath;
  private readonly front: Front;
  private readonly resizer: Resizer;
  private readonly alignment: number;
  private readonly firstBlock: number;
  private readonly limit: number;
  private readonly largestRequest: number;

  private constructor(private readonly parts: Parts) {
    this.buffer = parts.buffer;
    this.blocks = parts.blocks;
    this.slots = parts.slots;
    const cache = new ThreadCache(parts);
    this.front = parts.settings.threadCache ? cache : new Uncached(parts);
    this.fast = new FastPath(parts, cache, this.front);
    this.resizer = new Resizer(parts, this.front);
    this.alignment = parts.settings.alignment;
    this.firstBlock = parts.map.firstBlock;
    this.limit = parts.map.limit;
    this.largestRequest = this.limit - this.firstBlock - Bytes.Header;
  }

  /** Makes an empty heap, in a new buffer or in a range of `options.buffer`. */
  static create(options: HeapOptions): SharedHeap {
    const settings = settingsFrom(options ?? {});
    const parts = partsOf(options.buffer ?? new SharedArrayBuffer(settings.bytes), settings);
    if (options.buffer) {
      parts.blocks.bytes.fill(0, settings.byteOffset, parts.map.firstBlock).fill(0, parts.map.limit);
    }
    parts.arena.format();
    writeSettings(parts.buffer, settings);
    return new SharedHeap(parts);
  }

  /** Opens a heap that `create` made, in this or another thread. Each thread needs a handle of its own. */
  static attach(buffer: SharedArrayBuffer, byteOffset = 0): SharedHeap {
    return new SharedHeap(partsOf(buffer, readSettings(buffer, byteOffset)));
  }

  /** 0 when the heap is full, or `size` is 0. */
  malloc(size: number): number {
    const isUsual =
      typeof size === 'number' && (size | 0) === size && size > 0 && size <= CachedBlock.MaxRequest;
    return isUsual ? this.fast.allocate(size) : this.mallocUnusual(size);
  }

  /** Zeroed memory. 0 also when `count * size` overflows. */
  calloc(count: number, size: number): number {
    const bytes = checkedSize(count) * checkedSize(size);
    const ptr = bytes > this.largestRequest ? 0 : this.malloc(bytes);
    if (ptr !== 0) this.blocks.bytes.fill(0, ptr, ptr + bytes);
    return ptr;
  }

  /** `alignment` is a power of two. Free the result like any other block. */
  alignedAlloc(alignment: number, size: number): number {
    if (!(checkedSize(alignment) >= 1) || 2 ** Math.round(Math.log2(alignment)) !== alignment) {
      throw new HeapError('BAD_ARGUMENT', `an alignment must be a power of two, not ${alignment}`);
    }
    if (alignment <= this.alignment) return this.malloc(size);
    if (!this.isServable(size) || alignment >= this.limit) return 0;
    return this.front.allocateBlock(blockSizeFor(size, this.alignment), alignment);
  }

  /** Does nothing for 0. */
  free(ptr: number): void {
    if (typeof ptr !== 'number' || !this.fast.free(ptr)) this.freeUnusual(ptr);
  }

  /** Like `malloc` for pointer 0, and like `free` for size 0. When it returns 0 for a full heap, `ptr` stays live. */
  realloc(ptr: number, size: number): number {
    if (ptr === 0) return this.malloc(size);
    if (size === 0) {
      this.free(ptr);
      return 0;
    }
    const slotSize = this.slotSizeOf(ptr);
    const usable = slotSize || this.blockSizeOf(ptr) - Bytes.Header;
    if (!this.isServable(size)) return 0;
    if (slotSize !== 0) return size <= slotSize ? ptr : this.move(ptr, usable, size);
    const wanted = blockSizeFor(size, this.alignment);
    return (
      this.resizer.resize(ptr, usable + Bytes.Header, wanted) ||
      this.move(ptr, usable, size) ||
      // The failed move has emptied the cache, which may have held the next block.
      this.resizer.resize(ptr, this.blocks.sizeOf(ptr), wanted)
    );
  }

  /** The bytes that may be used at `ptr`: at least those asked for. 0 for pointer 0. */
  usableSize(ptr: number): number {
    if (ptr === 0) return 0;
    return this.slotSizeOf(ptr) || this.blockSizeOf(ptr) - Bytes.Header;
  }

  stats(): HeapStats {
    return statsOf(this.parts, this.front.cachedBytes);
  }

  /** The broken invariants: none when the heap is sound. No other thread may be using it meanwhile. */
  check(): string[] {
    return checkHeap(this.parts);
  }

  /** Gives this handle's cached blocks back. Call it before the thread ends. The handle stays usable. */
  detach(): void {
    this.front.detach();
  }

  private mallocUnusual(size: number): number {
    return this.isServable(size) ? this.front.allocate(size) : 0;
  }

  private freeUnusual(ptr: number): void {
    if (ptr === 0) return;
    const slotSize = this.slotSizeOf(ptr);
    if (slotSize !== 0) this.front.freeSlot(ptr, slotSize);
    else this.front.freeBlock(ptr, this.blockSizeOf(ptr));
  }

  private move(ptr: number, usable: number, size: number): number {
    const moved = this.malloc(size);
    if (moved === 0) return 0;
    this.blocks.copy(moved, ptr, usable);
    this.resizer.moved = moved;
    this.free(ptr);
    return moved;
  }

  private isServable(size: number): boolean {
    if (typeof size === 'number' && size >>> 0 === size) return size !== 0 && size <= this.largestRequest;
    checkedSize(size);
    return false;
  }

  /** The size of the live slot at `ptr`, or 0 when `ptr` is in the heap and in no run. */
  private slotSizeOf(ptr: number): number {
    const isAligned = typeof ptr === 'number' && (ptr & -this.alignment) >>> 0 === ptr;
    if (!isAligned || ptr < this.firstBlock || ptr >= this.limit) throw invalidPointer(ptr);
    const slotSize = this.slots.slotSizeAt(ptr);
    if (slotSize === 0) return 0;
    if (!this.slots.isSlotStart(ptr, slotSize)) throw invalidPointer(ptr);
    if (this.slots.isFree(ptr)) throw doubleFree(ptr);
    return slotSize;
  }

  private blockSizeOf(ptr: number): number {
    const { blocks } = this;
    const size = blocks.sizeOf(ptr);
    const fits = size >= Bytes.MinBlock && ptr + size <= this.limit;
    if (fits && blocks.stateOf(ptr) === State.Used && blocks.followsTakenBlock(ptr + size)) return size;
    throw this.misuseOf(ptr, fits);
  }

  private misuseOf(ptr: number, fits: boolean): HeapError {
    const { blocks } = this;
    const state = blocks.stateOf(ptr);
    const isListed = fits && state !== Class.None && blocks.leftClassOf(ptr + blocks.sizeOf(ptr)) === state;
    if (isListed || state === State.Cached || state === State.Merged) return doubleFree(ptr);
    if (state !== State.Used || !fits) return invalidPointer(ptr);
    return new HeapError('INVALID_POINTER', `${ptr} is no block, or the header after it was overwritten`);
  }
}

function checkedSize(size: number): number {
  if (Number.isInteger(size) && size >= 0) return size;
  const given = typeof size === 'number' ? size : `a value of type ${typeof size}`;
  throw new HeapError('BAD_ARGUMENT', `a size must be a whole number, 0 or more, not ${given}`);
}
