// Counts how often one thread takes each lock, and writes each other atomic word.
import type { AtomicCall } from '../../scheduler/thread/intercept.js';

/** Block headers can make a million words. Beyond this many, a word gets a stack trace only once it is busy. */
const WORDS_WITH_STACK = 1000;
const BUSY_TAKES = 100;

export interface WordUse {
  /** The atomic writes that were not releases. */
  takes: number;
  /** The writes that put back what the word held before it was taken, in the same call. That is what an unlock does. */
  releases: number;
  /** The work that was done between each take and its release. */
  heldWork: number;
  /** Made at its first use. */
  origin?: Error;
}

interface Word extends WordUse {
  /** The call that took it last, if it has not been released since. */
  takenInCall: number;
  valueBefore: unknown;
  workBefore: number;
}

export class WordCounter {
  readonly words = new Map<number, Word>();
  /** The number of the current call into the allocator. */
  call = 0;
  /** The accesses to the heap so far. Atomic ones are counted here, and plain ones by whoever can see them. */
  work = 0;

  /** Carries out an atomic operation on the word at `address`. No other thread runs meanwhile. */
  perform({ method, native, view, index, first, second }: AtomicCall, address: number): unknown {
    const before = view[index];
    const result = native(view, index, first, second);
    this.work++;
    const isRead = method === 'load' || method === 'wait' || method === 'notify';
    const hasFailed = method === 'compareExchange' && view[index] === before;
    if (!isRead && !hasFailed) this.write(address, before, view[index]);
    return result;
  }

  private write(address: number, before: unknown, after: unknown): void {
    const word = this.words.get(address) ?? this.add(address);
    if (word.takenInCall === this.call && after === word.valueBefore && after !== before) {
      word.releases++;
      word.heldWork += this.work - word.workBefore;
      word.takenInCall = -1;
      return;
    }
    word.takes++;
    word.takenInCall = this.call;
    word.valueBefore = before;
    word.workBefore = this.work;
    if (this.words.size <= WORDS_WITH_STACK || word.takes === BUSY_TAKES) word.origin ??= new Error();
  }

  private add(address: number): Word {
    const word = {
      takes: 0,
      releases: 0,
      heldWork: 0,
      origin: undefined,
      takenInCall: -1,
      valueBefore: 0,
      workBefore: 0,
    };
    this.words.set(address, word);
    return word;
  }
}
