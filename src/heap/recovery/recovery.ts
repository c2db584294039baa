/*
 * What happens to the locks of a thread that was stopped inside a call.
 *
 * First they are marked as abandoned. Then any thread repairs what they guard, under the recovery lock, and
 * releases them. A repair waits for no other lock, so it also works while other stopped threads hold some.
 * And it can start again from any point, so the repairing thread may be stopped too.
 */

import { clearIntent, intentAt, setIntent } from '../intent.js';
import { Local } from '../local/record.js';
import { LockWord } from '../lock.js';
import { ClassWord, Control, GROWTH_LOCK } from '../memory-map.js';
import type { Parts } from '../parts.js';
import { ListRepair } from './list-repair.js';
import { repairLocalHeaps } from './local-repair.js';

export class Recovery {
  /** Every lock of the heap. */
  readonly allLocks: Int32Array;
  private readonly words: Uint32Array;
  private readonly repairsDue: number;
  private readonly orphans: number;

  constructor(private readonly parts: Parts) {
    const { map, blocks, locks } = parts;
    this.words = blocks.words;
    this.repairsDue = map.controlWords + Control.RepairsDue;
    this.orphans = map.controlWords + Control.Orphans;
    this.allLocks = new Int32Array(map.recoveryLock + 1 + 2 * map.localHeapCount);
    for (let lock = 0; lock <= map.recoveryLock; lock++) this.allLocks[lock] = lock;
    for (let index = 0, at = map.recoveryLock + 1; index < map.localHeapCount; index++) {
      this.allLocks[at++] = map.leaseOf(index);
      this.allLocks[at++] = map.inboxLockOf(index);
    }
    locks.onAbandoned = (lock) => (lock === map.recoveryLock ? this.freeRecoveryLock() : this.repair());
  }

  get isDue(): boolean {
    return this.words[this.repairsDue] !== 0;
  }

  /** Marks the locks of a holder that is in no call. `SlowPath` has a copy of this that needs no stack. */
  abandon(holder: number): void {
    this.mark(holder, [...this.allLocks]);
    Atomics.add(this.words, this.repairsDue, 1);
    this.wakeAll();
  }

  repair(): void {
    const { locks, map } = this.parts;
    locks.acquire(map.recoveryLock);
    this.repairMarked();
    locks.release(map.recoveryLock);
  }

  /** Frees the blocks that repairs have left. Unlike a repair, this takes the locks of classes. */
  freeOrphans(): void {
    const { arena, blocks, locks, map, space } = this.parts;
    while (this.words[this.orphans] !== 0) {
      // The growth lock comes with an intent. An orphan may be most of the heap, and must not be lost.
      locks.acquire(GROWTH_LOCK);
      locks.acquire(map.recoveryLock);
      // A repair that was stopped may have listed an orphan, which the next repair would list again.
      this.repairMarked();
      const block = this.words[this.orphans];
      if (block !== 0) {
        setIntent(this.words, arena.intent, block, block + blocks.sizeOf(block));
        this.words[this.orphans] = blocks.nextOf(block);
      }
      locks.release(map.recoveryLock);
      if (block !== 0) space.release(block, blocks.sizeOf(block), arena.clearIntent);
      locks.release(GROWTH_LOCK);
    }
  }

  /** The caller holds the recovery lock. */
  private repairMarked(): void {
    const { locks, map } = this.parts;
    const due = Atomics.load(this.words, this.repairsDue);
    for (const lock of this.allLocks) {
      const word = locks.wordOf(lock);
      if (lock === map.recoveryLock || (word & LockWord.Abandoned) === 0) continue;
      this.repairLocksOf(word & ~LockWord.Flags);
    }
    Atomics.sub(this.words, this.repairsDue, due);
  }

  /** A sleeper may have been woken and then ended, before it passed the lock on. */
  private wakeAll(): void {
    for (const lock of this.allLocks) this.parts.locks.wakeAll(lock);
  }

  /** Returns those of the locks that are the holder's. */
  private mark(holder: number, among: readonly number[]): number[] {
    const { locks, map } = this.parts;
    return among.filter((lock) => {
      for (let word = locks.wordOf(lock); (word & ~LockWord.Flags) === holder; word = locks.wordOf(lock)) {
        // After an exception the holder still runs. Its fast path must be closed before a repair can begin.
        if (lock > map.recoveryLock) this.words[map.lockWordOf(lock) + Local.Handle] = 0;
        if (locks.replace(lock, word, word | LockWord.Abandoned)) return true;
      }
      return false;
    });
  }

  /** It needs no repair: the next repair goes through all the marked locks again. */
  private freeRecoveryLock(): void {
    const { locks, map } = this.parts;
    const word = locks.wordOf(map.recoveryLock);
    if ((word & LockWord.Abandoned) !== 0) locks.replace(map.recoveryLock, word, LockWord.Unlocked);
    locks.wakeAll(map.recoveryLock);
  }

  private repairLocksOf(holder: number): void {
    const { locks, map } = this.parts;
    // Whoever marked the first lock may have been stopped before the others. The recovery lock is left out,
    // because after an exception the holder is this very thread.
    const held = this.mark(
      holder,
      [...this.allLocks].filter((lock) => lock !== map.recoveryLock),
    );
    const centralLocks = held.filter((lock) => lock < map.recoveryLock);
    const intents = centralLocks.map((lock) => map.lockWordOf(lock) + ClassWord.Intent);
    // A thread has one range at most. While a step takes it over from the growth lock, two intents name it.
    const range = intents.map((at) => intentAt(this.words, at)).find(({ start }) => start !== 0);
    const lists = new ListRepair(this.parts, range);
    for (const lock of centralLocks) if (lock !== GROWTH_LOCK) lists.rebuildClass(lock);
    repairLocalHeaps(this.parts, held, lists);
    lists.orphanRange();
    for (const at of intents) clearIntent(this.words, at);
    for (const lock of held) {
      locks.release(lock);
      locks.wakeAll(lock);
    }
  }
}
