import { type Block, NO_BLOCK } from '../checks/checked-calls.js';

export const SLOTS = 64;
const SLOT_WORDS = 3;
/** Each thread's row starts with these words. */
const Word = { mayStart: 0, steps: 1, firstSlot: 2 } as const;
const ROW_WORDS = Word.firstSlot + SLOTS * SLOT_WORDS;

/** One thread's live blocks and progress, in shared memory, so that they can be read after it was terminated. */
export class BlockTable {
  private readonly words: Uint32Array;

  static allocate(threads: number): SharedArrayBuffer {
    return new SharedArrayBuffer(4 * threads * ROW_WORDS);
  }

  constructor(memory: SharedArrayBuffer, thread: number) {
    this.words = new Uint32Array(memory, 4 * thread * ROW_WORDS, ROW_WORDS);
  }

  /** Empties the slot. If the thread is terminated before it puts a block back, that block is lost. */
  take(slot: number): Block {
    const at = Word.firstSlot + slot * SLOT_WORDS;
    const ptr = Atomics.exchange(this.words, at, 0);
    return ptr === 0 ? NO_BLOCK : { ptr, size: this.words[at + 1], key: this.words[at + 2] | 0 };
  }

  /** The address is written last, because it marks the slot as valid. */
  put(slot: number, { ptr, size, key }: Block): void {
    const at = Word.firstSlot + slot * SLOT_WORDS;
    this.words[at + 1] = size;
    this.words[at + 2] = key;
    Atomics.store(this.words, at, ptr);
  }

  get steps(): number {
    return Atomics.load(this.words, Word.steps);
  }

  countStep(): void {
    this.words[Word.steps]++;
  }

  /** False from just before a termination until the reclaim is done. The next thread waits for that. */
  get mayStart(): boolean {
    return Atomics.load(this.words, Word.mayStart) === 1;
  }

  set mayStart(value: boolean) {
    Atomics.store(this.words, Word.mayStart, Number(value));
  }
}
