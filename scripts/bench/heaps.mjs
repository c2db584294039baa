import { SharedHeap } from '../../dist/heap/index.js';
import { LOCK_BYTES, Locks } from '../../dist/heap/lock.js';

const ours = (threadCache) => ({
  create: (buffer) => SharedHeap.create({ buffer, threadCache }),
  attach: SharedHeap.attach,
});

class LockedPool {
  constructor(pool, buffer) {
    this.pool = pool;
    this.locks = new Locks(buffer, 0);
  }

  malloc(size) {
    this.locks.acquire(0);
    const ptr = this.pool.malloc(size);
    this.locks.release(0);
    return ptr;
  }

  free(ptr) {
    if (ptr === 0) return;
    this.locks.acquire(0);
    this.pool.free(ptr);
    this.locks.release(0);
  }

  realloc(ptr, size) {
    if (ptr === 0) return this.malloc(size);
    if (size === 0) return this.free(ptr) ?? 0;
    this.locks.acquire(0);
    const moved = this.pool.realloc(ptr, size);
    this.locks.release(0);
    return moved;
  }
}

async function thing() {
  const { MemPool } = await import('@thi.ng/malloc');
  return {
    create: (buffer) => new MemPool({ buf: buffer, start: LOCK_BYTES }),
    attach: (buffer) =>
      new LockedPool(new MemPool({ buf: buffer, start: LOCK_BYTES, skipInitialization: true }), buffer),
  };
}

/** The JS contenders. Each loads to `{ create(buffer), attach(buffer) }`. */
export const HEAPS = {
  heapstress: () => ours(true),
  'heapstress, no cache': () => ours(false),
  '@thi.ng/malloc, one lock': thing,
};
