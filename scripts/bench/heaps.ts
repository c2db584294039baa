import type { MemPool } from '@thi.ng/malloc';
import { SharedHeap } from '../../dist/heap/index.js';
import { LOCK_BYTES, Locks } from '../../dist/heap/lock.js';

export interface Heap {
  malloc(size: number): number;
  free(ptr: number): void;
  realloc(ptr: number, size: number): number;
  stats?(): { heapBytes: number };
}

interface HeapFactory {
  create(buffer: SharedArrayBuffer): void;
  attach(buffer: SharedArrayBuffer): Heap;
}

const sharedHeap = (threadCache: boolean): HeapFactory => ({
  create: (buffer) => SharedHeap.create({ buffer, threadCache }),
  attach: SharedHeap.attach,
});

/** MemPool is not thread-safe, so a fair comparison puts a lock around each call. */
class LockedPool implements Heap {
  private readonly locks: Locks;

  constructor(
    private readonly pool: MemPool,
    buffer: SharedArrayBuffer,
  ) {
    this.locks = new Locks(buffer, 0);
  }

  malloc(size: number): number {
    this.locks.acquire(0);
    const ptr = this.pool.malloc(size);
    this.locks.release(0);
    return ptr;
  }

  free(ptr: number): void {
    if (ptr === 0) return;
    this.locks.acquire(0);
    this.pool.free(ptr);
    this.locks.release(0);
  }

  realloc(ptr: number, size: number): number {
    if (ptr === 0) return this.malloc(size);
    if (size === 0) {
      this.free(ptr);
      return 0;
    }
    this.locks.acquire(0);
    const moved = this.pool.realloc(ptr, size);
    this.locks.release(0);
    return moved;
  }
}

async function lockedMemPool(): Promise<HeapFactory> {
  const { MemPool } = await import('@thi.ng/malloc');
  return {
    create: (buffer) => new MemPool({ buf: buffer, start: LOCK_BYTES }),
    attach: (buffer) =>
      new LockedPool(new MemPool({ buf: buffer, start: LOCK_BYTES, skipInitialization: true }), buffer),
  };
}

/** A loader for each allocator that is written in JavaScript. */
export const HEAPS: Readonly<Record<string, () => HeapFactory | Promise<HeapFactory>>> = {
  heapstress: () => sharedHeap(true),
  'heapstress, no cache': () => sharedHeap(false),
  '@thi.ng/malloc, one lock': lockedMemPool,
};
