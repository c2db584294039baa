import { Class } from '../blocks.js';
import { Locks } from '../lock.js';

/** Guards the end of the heap. It has the number that no class has. */
export const GROWTH_LOCK = 0;

/**
 * The heap's locks. The order is the growth lock, then the classes from the largest down, then the recovery
 * lock. A thread never waits for a lock that comes before one it holds, and never for a local heap's locks.
 * So no cycle of waiters can form.
 */
export class ClassLocks extends Locks {
  /** Locks up to three classes in order. Repeats and `Class.None` are skipped. */
  acquireClasses(a: number, b: number, c: number): void {
    const high = Math.max(a, b, c);
    const low = Math.min(a, b, c);
    const middle = a + b + c - high - low;
    if (high !== Class.None) this.acquire(high);
    if (middle !== Class.None && middle !== high) this.acquire(middle);
    if (low !== Class.None && low !== middle) this.acquire(low);
  }

  releaseClasses(a: number, b: number, c: number): void {
    if (a !== Class.None) this.release(a);
    if (b !== Class.None && b !== a) this.release(b);
    if (c !== Class.None && c !== a && c !== b) this.release(c);
  }
}
