import { reserve } from '../../allocators/heap-memory.js';

/** The most bytes that one mark covers. The heap's profile counts in this unit. */
export const GRANULE = 8;
const HEADER_BYTES = 64;
/** Up to this many marks, a loop is faster than a call into Node. */
const SHORT_RUN = 256;
const WORD = 4;
const UNCLAIMED = Buffer.alloc(64 * 1024);
/** A mark is one byte, so all threads from this number up get the same mark. */
export const LAST_NAMED_THREAD = 254;

/** The bytes that one mark covers. Every block starts at a mark, so two blocks share one only if they overlap. */
export function granuleFor(alignment: number): number {
  return Math.min(GRANULE, alignment);
}

/**
 * Records which thread holds each part of the heap, and how many bytes are live. The marks need no atomics:
 * they are cleared before a free and set after a malloc, so a correct allocator's own synchronization orders
 * the accesses. If two threads get overlapping blocks at the same instant, the marks may miss it, but the
 * payload patterns will show it.
 */
export class ShadowMemory {
  peakLiveBytes = 0;
  /**
   * This thread's claims and releases may add up to this much before the shared count has them. With several
   * threads, an atomic write at each call would cost more than most calls, and would order the threads.
   */
  unsharedLimit = 0;
  private unsharedBytes = 0;
  /** The shared count when this thread last added to it. */
  private sharedBytes = 0;
  private readonly marks: Buffer;
  private readonly words: DataView;
  private readonly live: Uint32Array;
  private readonly claimed: Buffer;
  private readonly granule: number;
  /** log2 of `granule`. */
  private readonly shift: number;

  static allocate(heapBytes: number, alignment: number): SharedArrayBuffer {
    return reserve(HEADER_BYTES + Math.ceil(heapBytes / granuleFor(alignment)));
  }

  constructor(memory: SharedArrayBuffer, thread: number, alignment: number) {
    this.granule = granuleFor(alignment);
    this.shift = 31 - Math.clz32(this.granule);
    this.live = new Uint32Array(memory, 0, 1);
    this.marks = Buffer.from(memory, HEADER_BYTES);
    this.words = new DataView(memory, HEADER_BYTES);
    this.claimed = Buffer.alloc(UNCLAIMED.length, Math.min(thread, LAST_NAMED_THREAD) + 1);
  }

  get liveBytes(): number {
    return Atomics.load(this.live, 0);
  }

  /** The first address in the range that is in a live block, with its holder. */
  findClaim(ptr: number, size: number): { address: number; thread: number } | undefined {
    const { marks } = this;
    const end = Math.min(marks.length, Math.ceil((ptr + size) / this.granule));
    for (let start = ptr >>> this.shift; start < end; start += UNCLAIMED.length) {
      const length = Math.min(UNCLAIMED.length, end - start);
      if (length > SHORT_RUN && marks.compare(UNCLAIMED, 0, length, start, start + length) === 0) continue;
      let first = start;
      while (first + WORD <= start + length && this.words.getInt32(first, true) === 0) first += WORD;
      for (let at = first; at < start + length; at++) {
        const mark = marks[at];
        if (mark !== 0) return { address: at * this.granule, thread: mark - 1 };
      }
    }
    return undefined;
  }

  /** 0 where no payload is, or else the holding thread plus 1. `granule` counts in GRANULE bytes. */
  markOf(granule: number): number {
    return this.marks[granule * (GRANULE >> this.shift)];
  }

  /** Marks a block as live. Returns the live bytes of all threads, including this block. */
  claim(ptr: number, size: number): number {
    this.setMarks(ptr, size, this.claimed);
    this.count(size);
    const liveBytes = this.sharedBytes + this.unsharedBytes;
    this.peakLiveBytes = Math.max(this.peakLiveBytes, liveBytes);
    return liveBytes;
  }

  release(ptr: number, size: number): void {
    this.setMarks(ptr, size, UNCLAIMED);
    this.count(-size);
  }

  shareCount(): void {
    const sum = (Atomics.add(this.live, 0, this.unsharedBytes) + this.unsharedBytes) >>> 0;
    // A block's release may be shared before its claim, and so take the count a little below 0.
    this.sharedBytes = sum > this.marks.length * this.granule ? 0 : sum;
    this.unsharedBytes = 0;
    this.peakLiveBytes = Math.max(this.peakLiveBytes, this.sharedBytes);
  }

  private count(bytes: number): void {
    this.unsharedBytes += bytes;
    if (Math.abs(this.unsharedBytes) > this.unsharedLimit) this.shareCount();
  }

  private setMarks(ptr: number, size: number, run: Buffer): void {
    const start = ptr >>> this.shift;
    const end = Math.ceil((ptr + size) / this.granule);
    const { marks } = this;
    const mark = run[0];
    // Filling from a buffer uses memcpy. Filling shared memory with a number writes one byte at a time.
    if (end - start > SHORT_RUN) {
      marks.fill(run, start, end);
      return;
    }
    let at = start;
    for (; at + WORD <= end; at += WORD) this.words.setInt32(at, Math.imul(mark, 0x01010101), true);
    for (; at < end; at++) marks[at] = mark;
  }
}
