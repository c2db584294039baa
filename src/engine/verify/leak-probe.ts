import type { Calls } from '../../allocators/contract.js';
import { unusableResult } from './fault.js';

/** Returned instead of null, so that the replay can continue to its end. */
const REFUSED = 0xfffffff8;
const PAGE_SHIFT = 12;

/**
 * Records the addresses that an allocator returns. Running out of memory is recorded too, and is no error.
 */
export class LeakProbe implements Calls {
  exhausted = false;
  /** Whether malloc has returned any address twice. */
  reused = false;
  highestAddress = 0;
  /** The number of pages in which a block has ever started. */
  pagesUsed = 0;
  private readonly seenPages: Uint8Array;
  private readonly seenAddresses: Uint8Array;

  constructor(
    private readonly calls: Calls,
    private readonly heapBytes: number,
  ) {
    this.seenPages = new Uint8Array(heapBytes >>> PAGE_SHIFT);
    this.seenAddresses = new Uint8Array(heapBytes >>> 3);
  }

  malloc(size: number): number {
    const ptr = this.note(this.calls.malloc(size), size);
    if (ptr === REFUSED) return ptr;
    this.reused ||= this.seenAddresses[ptr >>> 3] === 1;
    this.seenAddresses[ptr >>> 3] = 1;
    return ptr;
  }

  free(ptr: number): void {
    if (ptr !== REFUSED) this.calls.free(ptr);
  }

  realloc(ptr: number, size: number, oldSize: number): number {
    if (ptr === REFUSED) return ptr;
    const moved = this.note(this.calls.realloc(ptr, size, oldSize), size);
    if (moved === REFUSED) this.calls.free(ptr);
    return moved;
  }

  private note(ptr: number, size: number): number {
    if (ptr === 0) {
      this.exhausted = true;
      return REFUSED;
    }
    if (!(ptr > 0 && ptr + size <= this.heapBytes)) throw unusableResult(`a request of ${size} bytes`, ptr);
    this.highestAddress = Math.max(this.highestAddress, ptr + size);
    this.pagesUsed += 1 - this.seenPages[ptr >>> PAGE_SHIFT];
    this.seenPages[ptr >>> PAGE_SHIFT] = 1;
    return ptr;
  }
}
