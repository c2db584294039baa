import type { Calls } from '../../allocators/contract.js';

/** Adds an address to a hash of all those before it. */
export function extendFingerprint(fingerprint: number, ptr: number): number {
  return (Math.imul(fingerprint, 0x01000193) + (ptr | 0)) | 0;
}

/** Forwards the calls, and records where the blocks are. It does not check the results. */
export class Footprint implements Calls {
  lowestAddress = Infinity;
  highestAddress = 0;
  fingerprint = 0;

  constructor(private readonly calls: Calls) {}

  malloc(size: number): number {
    return this.note(this.calls.malloc(size), size);
  }

  free(ptr: number): void {
    this.calls.free(ptr);
  }

  realloc(ptr: number, size: number, oldSize: number): number {
    return this.note(this.calls.realloc(ptr, size, oldSize), size);
  }

  private note(ptr: number, size: number): number {
    if (typeof ptr !== 'number') return ptr;
    this.fingerprint = extendFingerprint(this.fingerprint, ptr);
    if (size > 0) this.lowestAddress = Math.min(this.lowestAddress, ptr);
    this.highestAddress = Math.max(this.highestAddress, ptr + size);
    return ptr;
  }
}
