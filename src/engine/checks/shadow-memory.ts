import { reserve } from '../../allocators/heap-memory.js';

/** The most bytes that one mark covers. The heap's profile counts in this unit. */
export const GRANULE = 8;
const HEADER_BYTES = 64;
const SHORT_RUN = 64;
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
  private readonly marks: Buffer;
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
    this.claimed = Buffer.alloc(UNCLAIMED.length, Math.min(thread, LAST_NAMED_THREAD) + 1);
  }

  get liveBytes(): number {
    return Atomics.load(this.live, 0);
  }

  /** The first address in the range that is in a live block, with its holder. */
  findClaim(ptr: number, size: number): { address: number; thread: number } | undefined {
    const { marks } = this;
    const end = Math.ceil((ptr + size) / this.granule);
    for (let start = ptr >>> this.shift; start < end; start += UNCLAIMED.length) {
      const length = Math.min(UNCLAIMED.length, end - start);
      if (length > SHORT_RUN && marks.compare(UNCLAIMED, 0, length, start, start + length) === 0) continue;
      for (let at = start; at < start + length; at++) {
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
    const liveBytes = Atomics.add(this.live, 0, size) + size;
    this.peakLiveBytes = Math.max(this.peakLiveBytes, liveBytes);
    return liveBytes;
  }

  release(ptr: number, size: number): void {
    this.setMarks(ptr, size, UNCLAIMED);
    Atomics.sub(this.live, 0, size);
  }

  private setMarks(ptr: number, size: number, run: Buffer): void {
    const start = ptr >>> this.shift;
    const end = Math.ceil((ptr + size) / this.granule);
    const { marks } = this;
    const mark = run[0];
    // Filling from a buffer uses memcpy. Filling shared memory with a number writes one byte at a time.
    if (end - start > SHORT_RUN) marks.fill(run, start, end);
    else for (let at = start; at < end; at++) marks[at] = mark;
  }
}
