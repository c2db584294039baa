// This file is loaded with freshImport, so that the JIT optimizes each copy for one allocator.
import { type Locks, ownerOf } from '../heap/lock.js';
import type { Allocator, Calls, Handle } from './contract.js';

function reallocByCopy(allocator: Allocator, buffer: SharedArrayBuffer): Calls['realloc'] {
  const bytes = new Uint8Array(buffer);
  return (ptr, size, oldSize) => {
    const moved = size === 0 ? 0 : allocator.malloc(size);
    // A result that is not an address is returned as it is, so that the replay reports it.
    if (size !== 0 && !(Number.isInteger(moved) && moved > 0)) return moved;
    if (ptr !== 0) {
      bytes.copyWithin(moved, ptr, ptr + Math.min(size, oldSize));
      allocator.free(ptr);
    }
    return moved;
  };
}

/** Supplies the optional methods that the allocator does not have. */
export function toHandle(allocator: Allocator, buffer: SharedArrayBuffer): Handle {
  const realloc = allocator.realloc?.bind(allocator);
  return {
    calls: {
      malloc: (size) => allocator.malloc(size),
      free: (ptr) => allocator.free(ptr),
      realloc: realloc ? (ptr, size) => realloc(ptr, size) : reallocByCopy(allocator, buffer),
    },
    calloc: allocator.calloc?.bind(allocator),
    alignedAlloc: allocator.alignedAlloc?.bind(allocator),
    usableSize: allocator.usableSize?.bind(allocator),
    reclaim: allocator.reclaim?.bind(allocator),
    heapBytes: allocator.heapBytes?.bind(allocator),
    hasChecker: Boolean(allocator.check),
    check: () => (allocator.check ? allocator.check() : []),
    detach: () => allocator.detach?.(),
  };
}

/** Takes the lock, also if a thread was ended while it held it. */
function acquireFromEnded(locks: Locks, ended: number): void {
  // The ended thread may have been about to wake a sleeper, or may have been the one that was woken.
  locks.wakeAll(0);
  for (let word = locks.wordOf(0); ownerOf(word) === ended; word = locks.wordOf(0)) {
    if (locks.replace(0, word, locks.holder)) return;
  }
  locks.acquire(0);
}

/**
 * Puts lock 0 around every call that changes the heap. A call that throws keeps the lock. Otherwise another
 * thread could fail on the unfinished change, and hide the first failure. The other methods need no lock,
 * because only one thread at a time calls them.
 */
export function behindOneLock(handle: Handle, locks: Locks): Handle {
  const { calls, calloc, alignedAlloc, usableSize, reclaim } = handle;
  const locked =
    <Args extends unknown[], Result>(call: (...args: Args) => Result) =>
    (...args: Args): Result => {
      locks.acquire(0);
      const result = call(...args);
      locks.release(0);
      return result;
    };
  return {
    ...handle,
    // These three are timed, so they are written out: the JIT compiler can then inline the allocator.
    calls: {
      malloc(size: number): number {
        locks.acquire(0);
        const ptr = calls.malloc(size);
        locks.release(0);
        return ptr;
      },
      free(ptr: number): void {
        locks.acquire(0);
        calls.free(ptr);
        locks.release(0);
      },
      realloc(ptr: number, size: number, oldSize: number): number {
        locks.acquire(0);
        const moved = calls.realloc(ptr, size, oldSize);
        locks.release(0);
        return moved;
      },
    },
    calloc: calloc && locked(calloc),
    alignedAlloc: alignedAlloc && locked(alignedAlloc),
    usableSize: usableSize && locked(usableSize),
    detach: locked(handle.detach),
    reclaim:
      reclaim &&
      ((ended: number): void => {
        acquireFromEnded(locks, ended);
        reclaim(ended);
        locks.release(0);
        locks.wakeAll(0);
      }),
  };
}
