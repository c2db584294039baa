import { NOT_FREE } from './blocks.js';
import { Locks } from './lock.js';

/** Guards the end of the heap. It has the number that no class has. */
export const GROWTH_LOCK = 0;

/**
 * The heap's locks. The order is the growth lock first, then the classes from the largest down, and a
 * thread never waits for a lock that comes before one it holds. So no cycle of waiters can form.
 */
export class ClassLocks extends Locks {
  /** Locks up to three classes in order. Repeats and `NOT_FREE` are skipped. */
  acquireClasses(a: number, b: number, c: number): void {
    const high = Math.max(a, b, c);
    const low = Math.min(a, b, c);
    const middle = a + b + c - high - low;
    if (high !== NOT_FREE) this.acquire(high);
    if (middle !== NOT_FREE && middle !== high) this.acquire(middle);
    if (low !== NOT_FREE && low !== middle) this.acquire(low);
  }

  releaseClasses(a: number, b: number, c: number): void {
    if (a !== NOT_FREE) this.release(a);
    if (b !== NOT_FREE && b !== a) this.release(b);
    if (c !== NOT_FREE && c !== a && c !== b) this.release(c);
  }
}
