/**
 * Room for the break (the heap's end) and the count of used bytes. It comes first, so no block has address 0.
 */
export const CONTROL_BYTES = 16;
export const HEAP_START = CONTROL_BYTES;
export const WORD = 4;

const BREAK = 0;
const USED_BYTES = 4;
/** The break itself has to fit in a word. */
const HIGHEST_BREAK = 2 ** 32 - 16;

export function roundUp(bytes: number, unit: number): number {
  return Math.ceil(bytes / unit) * unit;
}

/**
 * The malloc lab's memory model on a buffer: words, and a break that only rises. Each thread has its own
 * objects for the same buffer. So any state that must last beyond one call is stored in the buffer, never in
 * a field.
 */
export class Memory {
  readonly words: Uint32Array;
  readonly limit: number;
  private readonly bytes: Uint8Array;

  constructor(buffer: SharedArrayBuffer) {
    this.words = new Uint32Array(buffer, 0, Math.floor(buffer.byteLength / WORD));
    this.bytes = new Uint8Array(buffer);
    this.limit = Math.min(buffer.byteLength, HIGHEST_BREAK);
  }

  load(address: number): number {
    return this.words[address >>> 2];
  }

  store(address: number, value: number): void {
    this.words[address >>> 2] = value;
  }

  copy(to: number, from: number, bytes: number): void {
    this.bytes.copyWithin(to, from, from + bytes);
  }

  /** The bytes that `sbrk` has added so far. In a zeroed buffer that is 0: an empty heap. */
  get heapBytes(): number {
    return this.load(BREAK);
  }

  get brk(): number {
    return HEAP_START + this.heapBytes;
  }

  /** Grows the heap. Returns the old break, or 0 when the buffer has no such room. */
  sbrk(bytes: number): number {
    const { brk } = this;
    if (bytes > this.limit - brk) return 0;
    this.store(BREAK, this.heapBytes + bytes);
    return brk;
  }

  /** The size of all allocated blocks together. */
  get usedBytes(): number {
    return this.load(USED_BYTES);
  }

  countUsed(change: number): void {
    this.store(USED_BYTES, this.usedBytes + change);
  }
}
