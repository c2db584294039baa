// The words of a record. A bare pass fills the first two.
export const PTR = 0;
export const SIZE = 1;
export const KEY = 2;
export const FROM_TRACE = 3;
export const FROM_OP = 4;
export const BARE_RECORD_WORDS = 2;
export const CHECKED_RECORD_WORDS = 5;

/** The number of records that a ring buffer holds. */
const CAPACITY = 2048;
const HEAD = 0;
const TAIL = 1;
const HEADER_WORDS = 32;
/** The word that idle threads sleep on. It comes before the rings. */
const DOORBELL = 0;
/** A sleeping thread wakes this often, to see whether the job was aborted. */
const LONGEST_SLEEP_MS = 50;

function ringWords(recordWords: number): number {
  return HEADER_WORDS + CAPACITY * recordWords;
}

/**
 * Passes blocks to other threads, which free them. Each thread writes to a ring buffer of its own. Any thread
 * may take from any ring, so no sender depends on one receiver. A ring has a limit in blocks and one in
 * bytes. The sender writes the records and the tail. A receiver copies the records, and then advances the
 * head with a compare-and-swap. If that succeeds, it must free those blocks.
 */
export class Mailboxes {
  /** Records are written here, at the index that `add` returns. */
  readonly words: Int32Array;
  /** The records of the last `take`. */
  readonly taken: Uint32Array;
  private readonly own: number;
  private tail = 0;
  private postedTail = 0;
  private knownHead = 0;
  private pendingBytes = 0;

  static allocate(threads: number, recordWords: number): SharedArrayBuffer {
    return new SharedArrayBuffer(4 * (HEADER_WORDS + threads * ringWords(recordWords)));
  }

  constructor(
    memory: SharedArrayBuffer,
    thread: number,
    readonly recordWords: number,
    private readonly byteLimit: number,
  ) {
    this.words = new Int32Array(memory);
    this.taken = new Uint32Array(CAPACITY * recordWords);
    this.own = this.ringOf(thread);
  }

  /**
   * Adds a record and returns its index in `words`. Others see it after `post`. The ring must not be full.
   */
  add(ptr: number, size: number): number {
    const at = this.recordAt(this.own, this.tail);
    this.words[at + PTR] = ptr;
    this.words[at + SIZE] = size;
    this.tail = (this.tail + 1) | 0;
    this.pendingBytes += size;
    return at;
  }

  /** Uses the head as it was at the last `post`, so other threads may have made room since. */
  get full(): boolean {
    return ((this.tail - this.knownHead) | 0) === CAPACITY || this.pendingBytes > this.byteLimit;
  }

  get empty(): boolean {
    return this.knownHead === this.tail;
  }

  /** How many records this thread has added. It wraps round in 32 bits. */
  get added(): number {
    return this.tail;
  }

  get unposted(): number {
    return (this.tail - this.postedTail) | 0;
  }

  /** Makes the added records visible to other threads, and reads how many they have taken. */
  post(): void {
    const { words, own } = this;
    const head = Atomics.load(words, own + HEAD);
    for (; this.knownHead !== head; this.knownHead = (this.knownHead + 1) | 0) {
      this.pendingBytes -= words[this.recordAt(own, this.knownHead) + SIZE] >>> 0;
    }
    if (this.unposted > 0) Atomics.store(words, own + TAIL, this.tail);
    this.postedTail = this.tail;
  }

  /** Moves all that `thread` has posted into `taken`. Returns the number of records. */
  take(thread: number): number {
    const { words, taken, recordWords } = this;
    const ring = this.ringOf(thread);
    if (words[ring + HEAD] === words[ring + TAIL]) return 0;
    const head = Atomics.load(words, ring + HEAD);
    const count = (Atomics.load(words, ring + TAIL) - head) | 0;
    if (count > CAPACITY) return 0;
    for (let record = 0; record < count; record++) {
      const at = this.recordAt(ring, head + record);
      for (let word = 0; word < recordWords; word++) taken[record * recordWords + word] = words[at + word];
    }
    return Atomics.compareExchange(words, ring + HEAD, head, head + count) === head ? count : 0;
  }

  wakeSender(thread: number): void {
    Atomics.notify(this.words, this.ringOf(thread) + HEAD);
  }

  /** Wakes an idle thread, and sleeps until someone takes from this thread's ring. */
  awaitReceiver(): void {
    this.ringDoorbell(1);
    Atomics.wait(this.words, this.own + HEAD, this.knownHead, LONGEST_SLEEP_MS);
  }

  ringDoorbell(sleepers: number): void {
    Atomics.add(this.words, DOORBELL, 1);
    Atomics.notify(this.words, DOORBELL, sleepers);
  }

  get doorbell(): number {
    return Atomics.load(this.words, DOORBELL);
  }

  /** Sleeps, unless the doorbell has rung since the caller read the value `seen` from it. */
  awaitDoorbell(seen: number): void {
    Atomics.wait(this.words, DOORBELL, seen, LONGEST_SLEEP_MS);
  }

  private ringOf(thread: number): number {
    return HEADER_WORDS + thread * ringWords(this.recordWords);
  }

  private recordAt(ring: number, position: number): number {
    return ring + HEADER_WORDS + (position & (CAPACITY - 1)) * this.recordWords;
  }
}
