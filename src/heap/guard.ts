import { HeapError } from './errors.js';
import { Local } from './local/record.js';
import { Line, LockWord } from './lock.js';
import { Control } from './memory-map.js';
import type { Parts } from './parts.js';
import { Recovery } from './recovery/recovery.js';
import { Supervision } from './supervision.js';

/** Runs everything that one handle does which may take a lock. Whatever such a call throws, the heap stays sound. */
export class Guard {
  readonly recovery: Recovery;
  readonly supervision: Supervision;
  private readonly words: Uint32Array;
  private readonly control: number;
  private generation: number;

  constructor(private readonly parts: Parts) {
    this.words = parts.blocks.words;
    this.control = parts.map.controlWords;
    this.generation = Atomics.load(this.words, this.control + Control.Generation);
    this.recovery = new Recovery(parts);
    this.supervision = new Supervision(parts);
    this.supervision.register();
  }

  get isStale(): boolean {
    return this.words[this.control + Control.Generation] !== this.generation;
  }

  assertCurrent(): void {
    if (!this.isStale) return;
    throw new HeapError(
      'STALE_HANDLE',
      'the heap was reset or created anew after this handle was made: attach to it again',
    );
  }

  /** Call before judging a pointer: in a step that an exception has ended, a free block can look used. */
  settle(): void {
    this.assertCurrent();
    if (this.recovery.isDue) this.run(() => {});
  }

  /** Makes this the only handle that may still be used. */
  renew(): void {
    this.generation = (Atomics.add(this.words, this.control + Control.Generation, 1) + 1) >>> 0;
  }

  /** For an action that needs a quiet heap. It keeps the supervisor out, and repairs what an exception has left. */
  quietly<Result>(action: () => Result): Result {
    this.run(() => {});
    return this.supervision.exclusively(action);
  }

  /** The common actions take their arguments through here, since a closure for each call would cost time. */
  run<A, B, Result>(action: (a: A, b: B) => Result, a?: A, b?: B): Result {
    const { recovery } = this;
    this.assertCurrent();
    this.supervision.register();
    let hasBegun = false;
    try {
      // A repair takes all the locks that name this thread. So it must be over before the thread takes new ones.
      if (recovery.isDue) recovery.repair();
      hasBegun = true;
      return action(a as A, b as B);
    } catch (error) {
      // It has only waited for another thread's repair. Giving up its lease would make one more repair due.
      if (!hasBegun && (error as HeapError).code === 'LOCK_TIMEOUT') throw error;
      // `Recovery.abandon`, with no call of our own: after a stack overflow there may be no room for one.
      const { locks, map } = this.parts;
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
      Atomics.add(this.words, this.control + Control.RepairsDue, 1);
      for (let at = 0; at < recovery.allLocks.length; at++)
        Atomics.notify(locks.words, recovery.allLocks[at] * Line.Words);
      throw error;
    }
  }
}
