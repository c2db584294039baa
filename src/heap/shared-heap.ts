import { Realloc } from './allocator.js';
import { alignedBlockSize, type Blocks, Bytes, blockSizeFor, gapBefore } from './blocks.js';
import { checkHeap } from './check.js';
import { HeapError } from './errors.js';
import { formatHeap, resetHeap } from './format.js';
import { type LiveBlock, liveBlocksOf } from './live-blocks.js';
import { Fast } from './local/fast-path.js';
import { Control } from './memory-map.js';
import { isOwner } from './owner.js';
import { type Parts, partsOf } from './parts.js';
import { Pointers } from './pointers.js';
import {
  type HandleOptions,
  type HeapOptions,
  handleOptionsFrom,
  holdsHeap,
  readSettings,
  settingsFrom,
} from './settings.js';
import { SlowPath } from './slow-path.js';
import { type HeapStats, statsOf } from './stats.js';

/** The constructor of a typed array, such as `Float64Array`. */
export interface ArrayType<View extends ArrayBufferView> {
  new (buffer: SharedArrayBuffer, byteOffset: number, length: number): View;
  readonly BYTES_PER_ELEMENT: number;
}

/**
 * One thread's handle on a heap in a SharedArrayBuffer. Pointers are byte offsets into `buffer`, and any
 * thread may free any block.
 */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the method is defined after the class
export class SharedHeap {
  readonly buffer: SharedArrayBuffer;
  /** Where the heap starts in `buffer`. */
  readonly byteOffset: number;
  /** The number that names this handle's thread, as for `reclaim`. */
  readonly owner: number;
  private readonly blocks: Blocks;
  private readonly slow: SlowPath;
  private readonly pointers: Pointers;
  private readonly alignment: number;
  private readonly largestRequest: number;
  /** Blocks that a call had no more use for, and could not free because a lock did not come. */
  private readonly leftovers: number[] = [];

  private constructor(private readonly parts: Parts) {
    this.buffer = parts.buffer;
    this.byteOffset = parts.settings.byteOffset;
    this.owner = parts.owner;
    this.blocks = parts.blocks;
    this.slow = new SlowPath(parts);
    this.pointers = new Pointers(parts);
    this.alignment = parts.settings.alignment;
    this.largestRequest = parts.map.limit - parts.map.firstBlock - Bytes.Header;
  }

  /** Makes an empty heap, in a new buffer or in a range of `options.buffer`. */
  static create(options: HeapOptions): SharedHeap {
    const settings = settingsFrom(options ?? {});
    const handle = handleOptionsFrom(options);
    const buffer = options.buffer ?? new SharedArrayBuffer(settings.bytes);
    formatHeap(buffer, settings);
    return new SharedHeap(partsOf(buffer, settings, handle));
  }

  /** Opens a heap that `create` made, in this or another thread. Each thread needs a handle of its own. */
  static attach(buffer: SharedArrayBuffer, byteOffset = 0, options: HandleOptions = {}): SharedHeap {
    return new SharedHeap(
      partsOf(buffer, readSettings(buffer, byteOffset), handleOptionsFrom(options ?? {})),
    );
  }

  /** 0 when the heap is full, or `size` is 0. */
  malloc(size: number): number {
    const isUsual = typeof size === 'number' && (size | 0) === size && size > 0 && size <= Fast.MaxRequest;
    return (isUsual && this.slow.latest.fast?.allocate(size)) || this.mallocSlowly(size);
  }

  /** Zeroed memory. 0 also when `count * size` overflows. */
  calloc(count: number, size: number): number {
    const { arena } = this.parts;
    const bytes = checkedSize(count) * checkedSize(size);
    arena.grownFrom = 0;
    const ptr = this.malloc(Math.min(bytes, Number.MAX_SAFE_INTEGER));
    if (ptr !== 0) this.zero(ptr, ptr + bytes, arena.grownFrom);
    return ptr;
  }

  /** `alignment` is a power of two. Free the result like any other block. */
  alignedAlloc(alignment: number, size: number): number {
    if (!(checkedSize(alignment) >= 1) || 2 ** Math.round(Math.log2(alignment)) !== alignment) {
      throw new HeapError('BAD_ARGUMENT', `an alignment must be a power of two, not ${alignment}`);
    }
    if (alignment <= this.alignment) return this.malloc(size);
    if (!this.isServable(size) || alignment >= this.parts.map.limit) return 0;
    const blockSize = alignedBlockSize(blockSizeFor(size, this.alignment), alignment);
    const held = this.slow.allocate((allocator) => allocator.allocateBlock(blockSize, alignment));
    const gap = gapBefore(held, alignment);
    if (gap === 0) return held;
    const block = this.split(held, gap);
    this.freeLeftover(held);
    return block;
  }

  /** A zeroed typed array in the heap. Undefined when the heap is full, or `length` is 0. */
  allocArray<View extends ArrayBufferView>(type: ArrayType<View>, length: number): View | undefined {
    if (typeof type !== 'function' || !(type.BYTES_PER_ELEMENT >= 1)) {
      throw new HeapError('BAD_ARGUMENT', 'the type must be that of a typed array, such as Float64Array');
    }
    const ptr = this.calloc(length, type.BYTES_PER_ELEMENT);
    return ptr === 0 ? undefined : new type(this.buffer, ptr, length);
  }

  /** Frees a pointer, or a view that starts at one. Does nothing for 0. */
  free(block: number | ArrayBufferView): void {
    if (typeof block !== 'number' || !this.slow.latest.fast?.free(block)) this.freeSlowly(block);
  }

  /** Like `malloc` for pointer 0, and like `free` for size 0. When it returns 0 for a full heap, `ptr` stays live. */
  realloc(ptr: number, size: number): number {
    if (ptr === 0) return this.malloc(size);
    if (size === 0) {
      this.free(ptr);
      return 0;
    }
    this.slow.settle();
    const slotSize = this.pointers.slotSizeOf(ptr);
    const blockSize = slotSize === 0 ? this.pointers.blockSizeOf(ptr) : 0;
    if (!this.isServable(size)) return 0;
    if (slotSize !== 0) return size <= slotSize ? ptr : this.move(ptr, slotSize, size);
    const wanted = blockSizeFor(size, this.alignment);
    if (wanted > blockSize) {
      return this.slow.latest.fast?.extend(ptr, blockSize, wanted) ? ptr : this.grow(ptr, blockSize, size);
    }
    const slack = Math.max(Bytes.MinBlock, Math.min(blockSize, Bytes.HugeBlock) >>> Realloc.SlackShift);
    if (blockSize - wanted >= slack) this.freeLeftover(this.split(ptr, wanted));
    return ptr;
  }

  /** The bytes that may be used at `ptr`: at least those asked for. 0 for pointer 0. */
  usableSize(ptr: number): number {
    this.slow.assertCurrent();
    if (ptr === 0) return 0;
    return this.pointers.slotSizeOf(ptr) || this.pointers.blockSizeOf(ptr) - Bytes.Header;
  }

  stats(): HeapStats {
    this.slow.assertCurrent();
    return statsOf(this.parts, this.slow.leases.ownIndex());
  }

  /** The broken invariants: none when the heap is sound. No other thread may be using it meanwhile. */
  check(): string[] {
    return this.slow.quietly(() => checkHeap(this.parts));
  }

  /** Every block that is allocated and not freed, by address. No other thread may be using the heap meanwhile. */
  liveBlocks(): LiveBlock[] {
    return this.slow.quietly(() => liveBlocksOf(this.parts));
  }

  /** Frees every block at once. All other handles are refused from then on. No other thread may be in a call. */
  reset(): void {
    this.slow.quietly(() => {
      this.slow.renew();
      this.leftovers.length = 0;
      resetHeap(this.parts);
    });
  }

  /** Repairs what a thread that has ended left half done, releases its locks, and takes back its free memory. */
  reclaim(owner: number): void {
    if (!isOwner(owner)) {
      throw new HeapError('BAD_ARGUMENT', `an owner is a whole number, 0 or more, not ${String(owner)}`);
    }
    if (owner === this.owner) {
      throw new HeapError(
        'BAD_ARGUMENT',
        `owner ${owner} is this handle's own: only an ended thread can be reclaimed`,
      );
    }
    this.slow.assertCurrent();
    this.slow.abandon(owner);
    this.slow.collectEnded();
  }

  /** Gives this thread's free memory back at once. The handle stays usable. */
  detach(): void {
    if (this.slow.isStale) return;
    this.freeLeftovers();
    this.slow.detach();
  }

  private mallocSlowly(size: number): number {
    if (this.leftovers.length > 0) this.freeLeftovers();
    return this.isServable(size) ? this.slow.allocate((allocator) => allocator.allocate(size)) : 0;
  }

  private freeSlowly(block: number | ArrayBufferView): void {
    this.slow.settle();
    if (block === 0) return;
    const ptr = ArrayBuffer.isView(block) ? pointerOf(block, this.parts) : block;
    const slotSize = this.pointers.slotSizeOf(ptr);
    const size = slotSize || this.pointers.blockSizeOf(ptr);
    const run = this.slow.free(ptr, size, slotSize !== 0);
    if (run !== 0) this.freeLeftover(run);
  }

  /** Once a call has made its change, it must return its result. So a failure here is not passed on. */
  private freeLeftover(ptr: number): void {
    try {
      this.free(ptr);
    } catch (error) {
      // After a stack overflow it is unknown whether the block is free.
      if (!(error instanceof HeapError)) return;
      if (error.code !== 'LOCK_TIMEOUT') throw error;
      this.leftovers.push(ptr);
    }
  }

  private freeLeftovers(): void {
    for (const ptr of this.leftovers.splice(0)) this.freeLeftover(ptr);
  }

  private split(block: number, firstSize: number): number {
    const { blocks } = this;
    return blocks.split(block, blocks.sizeOf(block), firstSize, blocks.stateOf(block));
  }

  private grow(ptr: number, blockSize: number, size: number): number {
    const wanted = blockSizeFor(size, this.alignment);
    const extend = (): number => this.slow.call((allocator) => allocator.extend(ptr, blockSize, wanted));
    const isBlocked = this.pointers.isUsedState(this.blocks.stateOf(ptr + blockSize));
    // A move that fails has merged all the free memory, which may have included the next block.
    return (!isBlocked && extend()) || this.move(ptr, blockSize - Bytes.Header, size) || extend();
  }

  private move(ptr: number, usable: number, size: number): number {
    const moved = this.malloc(size);
    if (moved === 0) return 0;
    this.blocks.copy(moved, ptr, usable);
    this.freeLeftover(ptr);
    return moved;
  }

  /** Skips memory that this call has added to the heap: it is zero, but for a free block's words at its ends. */
  private zero(start: number, end: number, grownFrom: number): void {
    const { bytes, words } = this.blocks;
    const { settings, map } = this.parts;
    const isFresh = settings.startsZeroed && grownFrom !== 0;
    const dirtyEnd = Math.max(start, grownFrom, words[map.controlWords + Control.DirtyEnd]) + Bytes.MinBlock;
    if (isFresh && dirtyEnd < end) bytes.fill(0, start, dirtyEnd).fill(0, end - Bytes.MinBlock, end);
    else bytes.fill(0, start, end);
  }

  private isServable(size: number): boolean {
    this.slow.assertCurrent();
    if (typeof size === 'number' && size >>> 0 === size) return size !== 0 && size <= this.largestRequest;
    checkedSize(size);
    return false;
  }
}

/** `Symbol.dispose` where the program's types have it, so that these declarations also compile without it. */
type DisposeKey = SymbolConstructor extends { readonly dispose: infer Key extends symbol } ? Key : never;
export interface SharedHeap extends Record<DisposeKey, () => void> {}

// Older engines have no `Symbol.dispose`; transpilers then use this registered symbol.
const dispose: symbol = (Symbol as { dispose?: symbol }).dispose ?? Symbol.for('Symbol.dispose');
Object.defineProperty(SharedHeap.prototype, dispose, { value: SharedHeap.prototype.detach, writable: true });

/** A thread can have several objects for one shared buffer. So a view's buffer is known by the heap's secret. */
function pointerOf(view: ArrayBufferView, { buffer, settings }: Parts): number {
  if (view.buffer === buffer || holdsHeap(view.buffer, settings)) return view.byteOffset;
  throw new HeapError('INVALID_POINTER', "this array does not lie in the heap's buffer");
}

function checkedSize(size: number): number {
  if (Number.isInteger(size) && size >= 0) return size;
  const given = typeof size === 'number' ? size : `a value of type ${typeof size}`;
  throw new HeapError('BAD_ARGUMENT', `a size must be a whole number, 0 or more, not ${given}`);
}
