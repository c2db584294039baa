import { type ArrayType, checkedAlignment, checkedProduct, elementSizeOf, pointerOf } from './arguments.js';
import { Placement } from './central/placement.js';
import { checkHeap } from './check.js';
import { DebugHeap } from './debug/debug-heap.js';
import { defineDispose, type WithDispose } from './dispose.js';
import { HeapError } from './errors.js';
import { formatHeap, resetHeap } from './format.js';
import { type Heap, LayeredHeap } from './layer.js';
import type { FastPath } from './local/fast-path.js';
import { releaseAllLeases } from './local/leases.js';
import { isOwner } from './owner.js';
import { type Parts, partsOf } from './parts.js';
import { Resizer } from './realloc.js';
import { OpenScopes } from './scopes/open-scopes.js';
import { resizeInAnyScope } from './scopes/resize.js';
import { Scope } from './scopes/scope.js';
import {
  type HandleOptions,
  type HeapOptions,
  handleOptionsFrom,
  readSettings,
  settingsFrom,
} from './settings.js';
import { SlowPath } from './slow-path.js';
import { type HeapStats, statsOf } from './stats.js';
import { type LiveBlock, liveBlocksOf } from './walk.js';

/**
 * One thread's handle on a heap in a SharedArrayBuffer. Pointers are byte offsets into `buffer`, and any
 * thread may free any block.
 */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the method is defined after the class
export class SharedHeap {
  /** A layer around a heap counts as one. */
  static [Symbol.hasInstance](value: unknown): boolean {
    return (
      value instanceof LayeredHeap ||
      Object.prototype.isPrototypeOf.call(SharedHeap.prototype, value as object)
    );
  }

  readonly buffer: SharedArrayBuffer;
  /** Where the heap starts in `buffer`. */
  readonly byteOffset: number;
  /** The number that names this handle's thread, as for `reclaim`. */
  readonly owner: number;
  private readonly current: { readonly fast?: FastPath };
  private readonly slow: SlowPath;
  private readonly resizer: Resizer;
  private openScopes: OpenScopes | undefined = undefined;

  private constructor(private readonly parts: Parts) {
    this.buffer = parts.buffer;
    this.byteOffset = parts.settings.byteOffset;
    this.owner = parts.owner;
    this.slow = new SlowPath(parts);
    this.current = this.slow.leases.current;
    this.resizer = new Resizer(parts, this.slow, this);
  }

  /** Makes an empty heap, in a new buffer or in a range of `options.buffer`. */
  static create(options: HeapOptions): SharedHeap {
    const settings = settingsFrom(options ?? {});
    const handle = handleOptionsFrom(options);
    const buffer = options.buffer ?? new SharedArrayBuffer(settings.bytes);
    // An earlier heap in this range may be larger. The lease would then outlast it, and keep its fast path open.
    if (options.buffer) releaseAllLeases();
    formatHeap(buffer, settings);
    return SharedHeap.open(partsOf(buffer, settings, handle));
  }

  /** Opens a heap that `create` made, in this or another thread. Each thread needs a handle of its own. */
  static attach(buffer: SharedArrayBuffer, byteOffset = 0, options: HandleOptions = {}): SharedHeap {
    return SharedHeap.open(
      partsOf(buffer, readSettings(buffer, byteOffset), handleOptionsFrom(options ?? {})),
    );
  }

  private static open(parts: Parts): SharedHeap {
    const heap = new SharedHeap(parts);
    const handle: Heap = parts.settings.debug ? new DebugHeap(heap, parts, heap.slow) : heap;
    return handle as SharedHeap;
  }

  /** 0 when the heap is full, or `size` is 0. */
  malloc(size: number): number {
    const { fast } = this.current;
    return fast === undefined ? this.slow.malloc(size) : fast.malloc(size);
  }

  /** Zeroed memory. 0 also when `count * size` overflows. */
  calloc(count: number, size: number): number {
    const { arena } = this.parts;
    const bytes = checkedProduct(count, size);
    arena.grownFor = 0;
    const ptr = this.malloc(bytes);
    if (ptr !== 0) arena.zero(ptr, ptr, bytes);
    return ptr;
  }

  /** `alignment` is a power of two. Free the result like any other block. */
  alignedAlloc(alignment: number, size: number): number {
    if (checkedAlignment(alignment) <= this.parts.settings.alignment) return this.malloc(size);
    const isPossible = this.slow.isServable(size) && alignment < this.parts.map.limit;
    return isPossible ? this.slow.malloc(size, new Placement(alignment)) : 0;
  }

  /** A zeroed typed array in the heap. Undefined when the heap is full, or `length` is 0. */
  allocArray<View extends ArrayBufferView>(type: ArrayType<View>, length: number): View | undefined {
    const ptr = this.calloc(length, elementSizeOf(type));
    return ptr === 0 ? undefined : new type(this.buffer, ptr, length);
  }

  /** Frees a pointer, or a view that starts at one. Does nothing for 0. */
  free(block: number | ArrayBufferView): void {
    const { fast } = this.current;
    if (fast === undefined) this.slow.free(block);
    else fast.free(block as number);
  }

  /** Like `malloc` for pointer 0, and like `free` for size 0. When it returns 0 for a full heap, the block stays live. */
  realloc(block: number | ArrayBufferView, size: number): number {
    const ptr = typeof block === 'number' ? block : pointerOf(block, this.parts);
    if (ptr === 0) return this.malloc(size);
    if (size === 0) {
      this.free(ptr);
      return 0;
    }
    const usable = this.current.fast?.usableSize(ptr) || this.slow.plainUsableSize(ptr);
    if (usable === 0) return resizeInAnyScope(this.parts, this.slow, this.resizer, ptr, size);
    return this.slow.isServable(size) ? this.resizer.resize(ptr, usable, size) : 0;
  }

  /** The bytes that may be used at `ptr`: at least those asked for. 0 for pointer 0. */
  usableSize(ptr: number): number {
    if (ptr !== 0) return this.current.fast?.usableSize(ptr) || this.slow.usableSize(ptr);
    this.slow.guard.assertCurrent();
    return 0;
  }

  /** Opens a scope: its blocks are freed when it is closed, or when this thread is reclaimed. */
  scope(): Scope {
    const { parts, slow } = this;
    slow.guard.assertCurrent();
    this.openScopes ??= new OpenScopes(parts, slow.scopeBlocks, slow.roots);
    return new Scope(this, parts, slow, this.openScopes);
  }

  stats(): HeapStats {
    this.slow.guard.assertCurrent();
    return statsOf(this.parts, this.slow.leases.ownIndex());
  }

  /** The broken invariants: none when the heap is sound. No other thread may be using it meanwhile. */
  check(): string[] {
    return this.slow.guard.quietly(() => checkHeap(this.parts));
  }

  /** Every block that is allocated and not freed, by address. No other thread may be using the heap meanwhile. */
  liveBlocks(): LiveBlock[] {
    return this.slow.guard.quietly(() => liveBlocksOf(this.parts));
  }

  /** Frees every block at once. All other handles are refused from then on. No other thread may be in a call. */
  reset(): void {
    this.slow.guard.quietly(() => {
      this.slow.guard.renew();
      this.slow.leftovers.length = 0;
      this.openScopes = undefined;
      resetHeap(this.parts);
    });
  }

  /** Repairs what a thread that has ended left half done, releases its locks, and frees its scopes and its free memory. */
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
    this.slow.guard.assertCurrent();
    this.slow.abandon(owner);
    this.slow.collectEnded();
  }

  /** Gives this thread's free memory back at once. The handle stays usable. */
  detach(): void {
    if (!this.slow.guard.isStale) this.slow.detach();
    else this.slow.leases.release();
  }
}

export interface SharedHeap extends WithDispose {}
defineDispose(SharedHeap.prototype, SharedHeap.prototype.detach);
