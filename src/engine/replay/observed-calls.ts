import type { Calls, TraceCalls } from '../../allocators/contract.js';

/** Forwards a trace's calls to an allocator, and tells its subclass about the blocks. It checks no result. */
export abstract class ObservedCalls implements Calls, TraceCalls {
  readonly calls: Calls = this;
  readonly calloc: TraceCalls['calloc'];
  readonly alignedAlloc: TraceCalls['alignedAlloc'];
  private readonly inner: Calls;

  constructor({ calls, calloc, alignedAlloc }: TraceCalls) {
    this.inner = calls;
    this.calloc = calloc && ((count, size): number => this.observe(calloc(count, size), count * size));
    this.alignedAlloc =
      alignedAlloc && ((alignment, size): number => this.observe(alignedAlloc(alignment, size), size));
  }

  malloc(size: number): number {
    return this.observe(this.inner.malloc(size), size);
  }

  free(ptr: number): void {
    this.inner.free(ptr);
    this.afterCall(ptr, undefined, 0);
  }

  realloc(ptr: number, size: number, oldSize: number): number {
    return this.observe(this.inner.realloc(ptr, size, oldSize), size, ptr);
  }

  /** `freed` is the block that the call was given, or 0. `ptr` is undefined unless the call returned a number. */
  protected abstract afterCall(freed: number, ptr: number | undefined, size: number): void;

  private observe(ptr: number, size: number, freed = 0): number {
    this.afterCall(freed, typeof ptr === 'number' ? ptr : undefined, size);
    return ptr;
  }
}

/** Records where the blocks are. */
export class Footprint extends ObservedCalls {
  lowestAddress = Infinity;
  highestAddress = 0;
  /** A hash of all addresses, in their order. */
  fingerprint = 0;

  protected afterCall(_freed: number, ptr: number | undefined, size: number): void {
    if (ptr === undefined) return;
    this.fingerprint = extendFingerprint(this.fingerprint, ptr);
    if (size > 0) this.lowestAddress = Math.min(this.lowestAddress, ptr);
    this.highestAddress = Math.max(this.highestAddress, ptr + size);
  }
}

/** Adds an address to a hash of all those before it. */
export function extendFingerprint(fingerprint: number, ptr: number): number {
  return (Math.imul(fingerprint, 0x01000193) + (ptr | 0)) | 0;
}
