// Wraps the MemPool of @thi.ng/malloc, which is not thread-safe.
import { MemPool } from '@thi.ng/malloc';

export const threadSafe = false;

export function create(buffer, { alignment }) {
  new MemPool({ buf: buffer, align: alignment });
}

export function attach(buffer) {
  const pool = new MemPool({ buf: buffer, skipInitialization: true });
  return {
    malloc: (size) => pool.malloc(size),
    free: (ptr) => pool.free(ptr),
    realloc(ptr, size) {
      // The pool's realloc takes neither a null pointer nor size 0.
      if (ptr === 0) return pool.malloc(size);
      if (size > 0) return pool.realloc(ptr, size);
      pool.free(ptr);
      return 0;
    },
  };
}
