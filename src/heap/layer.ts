// A layer stands between a program and its heap, as the recorder and `debug: true` do. The classes here give it the methods
// and the types of a heap and of its scopes, so that it needs to handle each kind of call only once.
import { type ArrayType, checkedAlignment, checkedProduct, elementSizeOf, pointerOf } from './arguments.js';
import { defineDispose, type WithDispose } from './dispose.js';
import type { Scope } from './scopes/scope.js';
import { readSettings } from './settings.js';
import type { HeapStats } from './stats.js';
import type { LiveBlock } from './walk.js';

/** What a `SharedHeap` and a layer around one both offer. `SharedHeap` describes each member. */
export interface Heap extends Omit<Scope, 'keep' | 'close'> {
  readonly buffer: SharedArrayBuffer;
  readonly byteOffset: number;
  readonly owner: number;
  scope(): Scope;
  usableSize(ptr: number): number;
  stats(): HeapStats;
  check(): string[];
  liveBlocks(): LiveBlock[];
  reset(): void;
  reclaim(owner: number): void;
  detach(): void;
}

/** The heap under the layer, or one of its scopes: whichever the program's call is meant for. */
export type Target = Heap | Scope;

/** Which call asks for a block: calloc, alignedAlloc with this alignment, or malloc. */
export type Form = 'calloc' | number | undefined;

/** Each method passes the call on itself. Arrays have been turned into pointers. */
export interface Layer {
  allocate(target: Target, size: number, form?: Form): number;
  realloc(target: Target, ptr: number, size: number): number;
  free(target: Target, ptr: number): void;
  keep(scope: Scope, ptr: number): void;
  close(scope: Scope): void;
}

export function allocateIn(target: Target, size: number, form: Form): number {
  if (form === undefined) return target.malloc(size);
  return form === 'calloc' ? target.calloc(1, size) : target.alignedAlloc(form, size);
}

type Place = Parameters<typeof pointerOf>[1];

/** The calls that a heap and a scope have in common. */
class LayeredCalls<Inner extends Target> {
  constructor(
    protected readonly inner: Inner,
    protected readonly layer: Layer,
    protected readonly place: Place,
  ) {}

  malloc(size: number): number {
    return this.layer.allocate(this.inner, size);
  }

  calloc(count: number, size: number): number {
    return this.layer.allocate(this.inner, checkedProduct(count, size), 'calloc');
  }

  alignedAlloc(alignment: number, size: number): number {
    return this.layer.allocate(this.inner, size, checkedAlignment(alignment));
  }

  allocArray<View extends ArrayBufferView>(type: ArrayType<View>, length: number): View | undefined {
    const ptr = this.calloc(length, elementSizeOf(type));
    return ptr === 0 ? undefined : new type(this.place.buffer, ptr, length);
  }

  realloc(block: number | ArrayBufferView, size: number): number {
    const ptr = pointerOf(block, this.place);
    if (ptr === 0) return this.malloc(size);
    if (size !== 0) return this.layer.realloc(this.inner, ptr, size);
    this.free(ptr);
    return 0;
  }

  free(block: number | ArrayBufferView): void {
    this.layer.free(this.inner, pointerOf(block, this.place));
  }
}

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: TypeScript has no other way to match private members
class LayeredScope extends LayeredCalls<Scope> {
  keep<Block extends number | ArrayBufferView>(block: Block): Block {
    this.layer.keep(this.inner, pointerOf(block, this.place));
    return block;
  }

  close(): void {
    this.layer.close(this.inner);
  }
}

// biome-ignore lint/correctness/noUnusedVariables: it merges with the class
interface LayeredScope extends Scope {}
defineDispose(LayeredScope.prototype, LayeredScope.prototype.close);

/** A `SharedHeap` for `instanceof`. A subclass overrides the further calls that its layer must see. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the method is defined after the class
export class LayeredHeap extends LayeredCalls<Heap> implements Heap {
  readonly buffer: SharedArrayBuffer;
  readonly byteOffset: number;
  readonly owner: number;

  constructor(heap: Heap, layer: Layer) {
    super(heap, layer, { buffer: heap.buffer, settings: readSettings(heap.buffer, heap.byteOffset) });
    this.buffer = heap.buffer;
    this.byteOffset = heap.byteOffset;
    this.owner = heap.owner;
  }

  scope(): Scope {
    return new LayeredScope(this.inner.scope(), this.layer, this.place);
  }

  usableSize(ptr: number): number {
    return this.inner.usableSize(ptr);
  }

  stats(): HeapStats {
    return this.inner.stats();
  }

  check(): string[] {
    return this.inner.check();
  }

  liveBlocks(): LiveBlock[] {
    return this.inner.liveBlocks();
  }

  reset(): void {
    this.inner.reset();
  }

  reclaim(owner: number): void {
    this.inner.reclaim(owner);
  }

  detach(): void {
    this.inner.detach();
  }
}

export interface LayeredHeap extends WithDispose {}
defineDispose(LayeredHeap.prototype, function (this: LayeredHeap) {
  this.detach();
});
