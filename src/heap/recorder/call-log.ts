import { HeapError } from '../errors.js';

const MAGIC = 0x68_73_72_32;
const MAX_ENTRIES = 2 ** 23;
const ENTRY_WORDS = 5;
/** The rest of an entry's first word is the logarithm of its alignment. */
const CALL_BITS = 8;

/** The header takes the room of one entry. */
enum Header {
  Magic,
  Next,
  Overflowed,
  Scopes,
}

export enum Call {
  /** Claimed by a thread that has not filled it in yet. */
  Unwritten,
  /** The subject of these three is the block's scope, or 0. */
  Malloc,
  Calloc,
  AlignedAlloc,
  Free,
  ResizeStart,
  /** `ptr` is 0 if the resize failed. The subject is the index of its other half. */
  ResizeEnd,
  Keep,
  /** The subject is the scope. */
  Close,
  Detach,
  /** The subject is the thread that has ended. */
  Reclaim,
  Reset,
}

export interface Entry {
  readonly index: number;
  readonly call: Call;
  readonly thread: number;
  readonly subject: number;
  readonly ptr: number;
  readonly size: number;
  readonly alignment: number;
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

  /** `thread` is the owner whose calls this object appends. */
  constructor(
    readonly buffer: SharedArrayBuffer,
    private readonly thread: number,
  ) {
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

  /** A number above 0 that no other open scope has. */
  newScope(): number {
    return (Atomics.add(this.words, Header.Scopes, 1) % 2 ** 31) + 1;
  }

  /** Returns the entry's index. A full log takes nothing more, and stops counting so that it cannot wrap. */
  append(call: Call, subject = 0, ptr = 0, size = 0, alignment = 1): number {
    const { words } = this;
    const index = this.overflowed ? this.capacity : Atomics.add(words, Header.Next, 1);
    if (index >= this.capacity) {
      Atomics.store(words, Header.Overflowed, 1);
      return index;
    }
    const at = (index + 1) * ENTRY_WORDS;
    words[at + 1] = ptr;
    words[at + 2] = size;
    words[at + 3] = subject;
    words[at + 4] = this.thread;
    Atomics.store(words, at, call | (Math.log2(alignment) << CALL_BITS)); // Last, as it publishes the rest.
    return index;
  }

  *entries(): Generator<Entry> {
    const { words } = this;
    const count = Math.min(Atomics.load(words, Header.Next), this.capacity);
    for (let index = 0; index < count; index++) {
      const at = (index + 1) * ENTRY_WORDS;
      const first = Atomics.load(words, at);
      const [call, alignment] = [first % 2 ** CALL_BITS, 2 ** (first >>> CALL_BITS)];
      yield {
        index,
        call,
        alignment,
        ptr: words[at + 1],
        size: words[at + 2],
        subject: words[at + 3],
        thread: words[at + 4],
      };
    }
  }
}
