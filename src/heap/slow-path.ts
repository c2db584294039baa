import type { Allocator } from './allocator.js';
import { CentralHeap } from './central/central-heap.js';
import { HeapError, isLockTimeout } from './errors.js';
import type { FastPath } from './local/fast-path.js';
import { Leases } from './local/leases.js';
import { Local } from './local/record.js';
import { holderCodeOf, Line, LockWord } from './lock.js';
import { Control } from './memory-map.js';
import type { Parts } from './parts.js';
import { Recovery } from './recovery/recovery.js';
import { Supervision } from './supervision.js';

/** How long `reclaim` waits for a lock, whose holder may be another ended thread that is still to be reclaimed. */
export const RECLAIM_WAIT_MS = 50;

/** Everything that one handle does which may take a lock. Whatever such a call throws, the heap stays sound. */
export class SlowPath {
  /**
   * The fast path of the local heap that this handle used last. V8 treats a property that never changes as a
   * constant, so `fast` must not start as undefined. Adding it later changes the hidden class of its object and
   * discards the code that uses that object, so it has an object of its own.
   */
  readonly latest: { fast?: FastPath } = {};
  readonly leases: Leases;
  private readonly central: CentralHeap;
  private readonly recovery: Recovery;
  private readonly supervision: Supervision;
  private readonly words: Uint32Array;
  private readonly control: number;
  private generation: number;

  constructor(private readonly parts: Parts) {
    this.words = parts.blocks.words;
    this.control = parts.map.controlWords;
    this.generation = Atomics.load(this.words, this.control + Control.Generation);
    // Never 0, which in a record stands for no handle.
    const handle = (Atomics.add(this.words, this.control + Control.Handles, 1) % 2 ** 30) + 1;
    this.central = new CentralHeap(parts);
    this.recovery = new Recovery(parts);
    this.leases = new Leases(parts, this.central, this.recovery, handle);
    this.supervision = new Supervision(parts);
    this.supervision.register();
  }

  get isStale(): boolean {
    return this.words[this.control + Control.Generation] !== this.generation;
  }

  assertCurrent(): void {
    if (!this.isStale) return;
    throw new HeapError('STALE_HANDLE', 'the heap was reset after this handle was made: attach to it again');
  }

  /** Call before judging a pointer: in a step that an exception has ended, a free block can look used. */
  settle(): void {
    this.assertCurrent();
    if (this.recovery.isDue) this.guard(() => {});
  }

  /** Makes this the only handle that may still be used. */
  renew(): void {
    this.generation = (Atomics.add(this.words, this.control + Control.Generation, 1) + 1) >>> 0;
  }

  /** Runs `action` on this thread's local heap, or on the central heap if it has none. */
  call<Result>(action: (allocator: Allocator) => Result): Result {
    return this.guard(() => action(this.allocator()));
  }

  /** Like `call`. If `action` returns 0, the memory of idle threads is collected, and the central heap tries again. */
  allocate(action: (allocator: Allocator) => number): number {
    return this.guard(() => action(this.allocator()) || this.collectAndRetry(action));
  }

  /** Frees a block, or with `isSlot` a slot. Returns as `Allocator.freeSlot` does. */
  free(ptr: number, size: number, isSlot: boolean): number {
    let [isFreed, run] = [false, 0];
    try {
      this.call((allocator) => {
        if (isSlot) run = allocator.freeSlot(ptr, size);
        else allocator.freeBlock(ptr, size);
        isFreed = true;
        allocator.keepLimits();
      });
    } catch (error) {
      // A timeout tells the caller that nothing has changed. The budget can wait for a later call.
      if (!isFreed || !isLockTimeout(error)) throw error;
    }
    return run;
  }

  detach(): void {
    this.guard(() => {
      this.recovery.freeOrphans();
      this.leases.detach();
    });
  }

  /** For an action that needs a quiet heap. It keeps the supervisor out, and repairs what an exception has left. */
  quietly<Result>(action: () => Result): Result {
    this.guard(() => this.leases.repairOwn());
    return this.supervision.exclusively(action);
  }

  /** Marks the locks of a thread that has ended. Whoever waits for one of them then repairs it. */
  abandon(owner: number): void {
    this.recovery.abandon(holderCodeOf(owner));
    this.supervision.releaseFor(owner);
  }

  /** Takes back the free memory of ended threads. False if a lock was in the way: a later collection gets the rest. */
  collectEnded(): boolean {
    const { locks } = this.parts;
    const { timeoutMs } = locks;
    locks.timeoutMs = Math.min(timeoutMs, RECLAIM_WAIT_MS);
    try {
      this.guard(() => {
        this.leases.closeIdle();
        this.recovery.freeOrphans();
      });
      return true;
    } catch (error) {
      if (isLockTimeout(error)) return false;
      throw error;
    } finally {
      locks.timeoutMs = timeoutMs;
    }
  }

  private allocator(): Allocator {
    const local = this.leases.acquire();
    if (!local) return this.central;
    this.latest.fast = local.fast;
    this.parts.space.callerIntent.at = local.intent.at;
    return local;
  }

  private collectAndRetry(action: (allocator: Allocator) => number): number {
    return this.leases.collect(() => {
      this.parts.space.callerIntent.at = 0;
      this.recovery.freeOrphans();
      return action(this.central);
    });
  }

  private guard<Result>(action: () => Result): Result {
    const { recovery, words } = this;
    const { locks, space, map } = this.parts;
    this.assertCurrent();
    this.supervision.register();
    try {
      // A repair takes all the locks that name this thread. So it must be over before the thread takes new ones.
      if (recovery.isDue) recovery.repair();
      space.callerIntent.at = 0;
      return action();
    } catch (error) {
      // `Recovery.abandon`, with no call of our own: after a stack overflow there may be no room for one.
      for (let at = 0; at < recovery.allLocks.length; at++) {
        const lock = recovery.allLocks[at];
        const index = lock * Line.Words;
        for (
          let word = locks.words[index];
          (word & ~LockWord.Awaited) === locks.holder;
          word = locks.words[index]
        ) {
          if (lock > map.recoveryLock) locks.words[index + Local.Handle] = 0;
          Atomics.compareExchange(locks.words, index, word, word | LockWord.Abandoned);
        }
      }
      Atomics.add(words, this.control + Control.RepairsDue, 1);
      for (let at = 0; at < recovery.allLocks.length; at++)
        Atomics.notify(locks.words, recovery.allLocks[at] * Line.Words);
      throw error;
    }
  }
}
