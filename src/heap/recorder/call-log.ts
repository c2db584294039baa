import { HeapError } from '../errors.js';

const MAGIC = 0x68_73_72_31;
const MAX_ENTRIES = 2 ** 23;
const ENTRY_WORDS = 4;

/** The header takes the room of one entry. */
enum Header {
  Magic,
  Next,
  Overflowed,
}

export enum Call {
  /** Claimed by a thread that has not filled it in yet. */
  Unwritten,
  Allocate,
  Free,
  ResizeStart,
  /** `ptr` is 0 if the resize failed. `start` is the index of its other half. */
  ResizeEnd,
}

export interface Entry {
  readonly index: number;
  readonly call: Call;
  readonly ptr: number;
  readonly size: number;
  readonly start: number;
}

/** A bounded log that any thread appends to without a lock. One counter gives the order. */
export class CallLog {
  private readonly words: Uint32Array;
  private readonly capacity: number;

  static createBuffer(entries: number): SharedArrayBuffer {
    if (!Number.isInteger(entries) || entries < 1 || entries > MAX_ENTRIES) {
      throw new HeapError('BAD_ARGUMENT', `a log holds 1 to ${MAX_ENTRIES} entries, not ${String(entries)}`);
    }
    const buffer = new SharedArrayBuffer((entries + 1) * ENTRY_WORDS * 4);
    new Uint32Array(buffer)[Header.Magic] = MAGIC;
    return buffer;
  }

  constructor(buffer: SharedArrayBuffer) {
    const fits = buffer instanceof SharedArrayBuffer && buffer.byteLength % (ENTRY_WORDS * 4) === 0;
    this.words = fits ? new Uint32Array(buffer) : new Uint32Array(0);
    if (this.words[Header.Magic] !== MAGIC) {
      throw new HeapError('BAD_ARGUMENT', 'the log must come from HeapRecorder.createLog');
    }
    this.capacity = this.words.length / ENTRY_WORDS - 1;
  }

  get overflowed(): boolean {
    return Atomics.load(this.words, Header.Overflowed) !== 0;
  }

  /** Returns the entry's index. A full log takes nothing more, and stops counting so that it cannot wrap. */
  append(call: Call, ptr: number, size = 0, start = 0): number {
    const { words } = this;
    const index = this.overflowed ? this.capacity : Atomics.add(words, Header.Next, 1);
    if (index >= this.capacity) {
      Atomics.store(words, Header.Overflowed, 1);
      return index;
    }
    const at = (index + 1) * ENTRY_WORDS;
    words[at + 1] = ptr;
    words[at + 2] = size;
    words[at + 3] = start;
    Atomics.store(words, at, call); // Last, as it publishes the rest.
    return index;
  }

  *entries(): Generator<Entry> {
    const { words } = this;
    const count = Math.min(Atomics.load(words, Header.Next), this.capacity);
    for (let index = 0; index < count; index++) {
      const at = (index + 1) * ENTRY_WORDS;
      const call = Atomics.load(words, at);
      yield { index, call, ptr: words[at + 1], size: words[at + 2], start: words[at + 3] };
    }
  }
}
