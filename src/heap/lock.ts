import { HeapError } from './errors.js';

/** One cache line: the lock word, its counters, and data that it guards. */
export const LOCK_BYTES = 64;

/** A lock word is 0, or its holder's code with these flags. */
export const enum LockWord {
  Unlocked = 0,
  /** A thread may be asleep on the lock. Only then does a release pay for `Atomics.notify`. */
  Awaited = 1,
  /** The holder will never release the lock, and what it guards may need repair. */
  Abandoned = 2,
  Flags = Awaited | Abandoned,
}

export const enum Line {
  Words = 16,
  Doubles = 8,
}

const enum Counter {
  Acquisitions = 1,
  Contended = 2,
  WaitNs = 3,
}

/** A few microseconds: longer than a holder that is running needs, shorter than a sleep costs. */
const SPINS = 250;

export interface LockCounters {
  acquisitions: number;
  /** Acquisitions that found the lock taken. */
  contended: number;
  waitNs: number;
}

/** What a lock word holds while this owner has the lock. */
export function holderCodeOf(owner: number): number {
  return (owner + 1) << 2;
}

export function ownerOf(lockWord: number): number {
  return (lockWord >>> 2) - 1;
}

/**
 * A row of mutexes on zeroed shared memory, as one thread sees them. Each word names its holder, as a robust
 * mutex does. The counters belong to the holder, so they need no atomics.
 */
export class Locks {
  readonly words: Int32Array;
  readonly holder: number;
  timeoutMs = Number.POSITIVE_INFINITY;
  /** Must release the abandoned lock that a waiter has met. */
  onAbandoned: (lock: number) => void = () => {};
  private readonly counts: Float64Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number, count = 1, owner = 0) {
    this.words = new Int32Array(buffer, byteOffset, count * Line.Words);
    this.counts = new Float64Array(buffer, byteOffset, count * Line.Doubles);
    this.holder = holderCodeOf(owner);
  }

  acquire(lock: number): void {
    if (Atomics.compareExchange(this.words, lock * Line.Words, LockWord.Unlocked, this.holder))
      this.acquireContended(lock);
    this.counts[lock * Line.Doubles + Counter.Acquisitions]++;
  }

  /** Counts nothing, so the rest of the lock's line is free for other data. */
  tryAcquire(lock: number): boolean {
    const seen = Atomics.compareExchange(this.words, lock * Line.Words, LockWord.Unlocked, this.holder);
    return seen === LockWord.Unlocked;
  }

  release(lock: number): void {
    if (Atomics.exchange(this.words, lock * Line.Words, LockWord.Unlocked) & LockWord.Awaited)
      this.wakeOne(lock);
  }

  wordOf(lock: number): number {
    return Atomics.load(this.words, lock * Line.Words);
  }

  /** Changes a lock word, unless another thread changed it first. */
  replace(lock: number, expected: number, wanted: number): boolean {
    return Atomics.compareExchange(this.words, lock * Line.Words, expected, wanted) === expected;
  }

  private wakeOne(lock: number): void {
    Atomics.notify(this.words, lock * Line.Words, 1);
  }

  wakeAll(lock: number): void {
    Atomics.notify(this.words, lock * Line.Words);
  }

  counters(lock: number): LockCounters {
    const first = lock * Line.Doubles;
    return {
      acquisitions: this.counts[first + Counter.Acquisitions],
      contended: this.counts[first + Counter.Contended],
      waitNs: Math.round(this.counts[first + Counter.WaitNs]),
    };
  }

  private acquireContended(lock: number): void {
    const started = now();
    if (!this.spinFor(lock)) this.sleepFor(lock, started + this.timeoutMs);
    this.counts[lock * Line.Doubles + Counter.Contended]++;
    this.counts[lock * Line.Doubles + Counter.WaitNs] += (now() - started) * 1e6;
  }

  private spinFor(lock: number): boolean {
    for (let spin = 0; spin < SPINS; spin++) {
      if (this.wordOf(lock) === LockWord.Unlocked && this.tryAcquire(lock)) return true;
    }
    return false;
  }

  private sleepFor(lock: number, deadline: number): void {
    for (;;) {
      const seen = this.wordOf(lock);
      const awaited = seen | LockWord.Awaited;
      if (seen === LockWord.Unlocked) {
        // Taken as awaited: other sleepers may remain, and this thread's release must wake the next.
        if (this.replace(lock, seen, this.holder | LockWord.Awaited)) return;
      } else if ((seen & LockWord.Abandoned) !== 0) {
        this.onAbandoned(lock);
      } else if (seen === awaited || this.replace(lock, seen, awaited)) {
        const remainingMs = deadline - now();
        if (remainingMs <= 0) throw lockTimeout(ownerOf(seen), this.timeoutMs);
        sleep(this.words, lock * Line.Words, awaited, remainingMs);
      }
    }
  }
}

function lockTimeout(owner: number, timeoutMs: number): HeapError {
  return new HeapError(
    'LOCK_TIMEOUT',
    `waited ${timeoutMs} ms for a lock that owner ${owner} holds: if that thread has ended, call reclaim(${owner})`,
  );
}

/** An AudioWorklet has no `performance`. */
function now(): number {
  return typeof performance === 'undefined' ? Date.now() : performance.now();
}

let maySleep = true;

/** `Atomics.wait`. On a thread that may not wait, such as a browser's main thread, the time is over at once. */
export function sleep(words: Int32Array, word: number, expected: number, maxMs: number): string {
  try {
    if (maySleep) return Atomics.wait(words, word, expected, maxMs);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    maySleep = false;
  }
  return 'timed-out';
}

/** Lets this much time pass, also on a thread that may not sleep. */
export function pause(ms: number): void {
  const end = now() + ms;
  sleep(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  while (!maySleep && now() <= end);
}
