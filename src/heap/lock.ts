/** One cache line: the lock word, its counters, and from `LOCK_SPARE_OFFSET` on, data that it guards. */
export const LOCK_BYTES = 64;
export const LOCK_SPARE_OFFSET = 32;

const UNLOCKED = 0;
const LOCKED = 1;
/** Locked, and a thread may be asleep on it. Only then does a release pay for `Atomics.notify`. */
const AWAITED = 2;

/** About a microsecond: longer than a holder that is running needs, shorter than a sleep costs. */
const SPINS = 100;

const WORDS_PER_LOCK = LOCK_BYTES / 4;
const COUNTERS_PER_LOCK = LOCK_BYTES / 8;
const ACQUISITIONS = 1;
const CONTENDED = 2;
const WAIT_NS = 3;

export interface LockCounters {
  acquisitions: number;
  /** Acquisitions that found the lock taken. */
  contended: number;
  waitNs: number;
}

/** A row of mutexes on zeroed shared memory. The counters belong to the holder, so they need no atomics. */
export class Locks {
  private readonly words: Int32Array;
  private readonly counts: Float64Array;

  constructor(buffer: SharedArrayBuffer, byteOffset: number, count = 1) {
    this.words = new Int32Array(buffer, byteOffset, count * WORDS_PER_LOCK);
    this.counts = new Float64Array(buffer, byteOffset, count * COUNTERS_PER_LOCK);
  }

  acquire(lock: number): void {
    if (Atomics.compareExchange(this.words, lock * WORDS_PER_LOCK, UNLOCKED, LOCKED) !== UNLOCKED) {
      this.acquireContended(lock);
    }
    this.counts[lock * COUNTERS_PER_LOCK + ACQUISITIONS]++;
  }

  release(lock: number): void {
    const word = lock * WORDS_PER_LOCK;
    if (Atomics.exchange(this.words, word, UNLOCKED) === AWAITED) Atomics.notify(this.words, word, 1);
  }

  counters(lock: number): LockCounters {
    const first = lock * COUNTERS_PER_LOCK;
    return {
      acquisitions: this.counts[first + ACQUISITIONS],
      contended: this.counts[first + CONTENDED],
      waitNs: Math.round(this.counts[first + WAIT_NS]),
    };
  }

  isHeld(lock: number): boolean {
    return Atomics.load(this.words, lock * WORDS_PER_LOCK) !== UNLOCKED;
  }

  private acquireContended(lock: number): void {
    const word = lock * WORDS_PER_LOCK;
    const started = performance.now();
    if (!this.spinFor(word)) this.sleepFor(word);
    this.counts[lock * COUNTERS_PER_LOCK + CONTENDED]++;
    this.counts[lock * COUNTERS_PER_LOCK + WAIT_NS] += (performance.now() - started) * 1e6;
  }

  private spinFor(word: number): boolean {
    for (let spin = 0; spin < SPINS; spin++) {
      if (Atomics.load(this.words, word) !== UNLOCKED) continue;
      if (Atomics.compareExchange(this.words, word, UNLOCKED, LOCKED) === UNLOCKED) return true;
    }
    return false;
  }

  private sleepFor(word: number): void {
    // Taken as AWAITED: other sleepers may remain, and this thread's release must wake the next.
    while (Atomics.exchange(this.words, word, AWAITED) !== UNLOCKED) sleepWhileAwaited(this.words, word);
  }
}

let maySleep = true;

function sleepWhileAwaited(words: Int32Array, word: number): void {
  if (!maySleep) return;
  try {
    Atomics.wait(words, word, AWAITED);
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    // A browser's main thread may not wait, so it spins.
    maySleep = false;
  }
}
