import { reserve } from '../../allocators/heap-memory.js';

/** Blocks start on multiples of 8, so two of them share a granule only if they share a byte. */
export const GRANULE = 8;
const HEADER_BYTES = 64;
const SHORT_RUN = 64;
const UNCLAIMED = Buffer.alloc(64 * 1024);
/** A byte names the owner, so the threads from this one on share a mark. */
export const LAST_NAMED_THREAD = 254;

/**
 * Which thread holds each part of the heap, and how many bytes are live. Marks are plain accesses: one is
 * cleared before its block is freed and set after it is allocated, so a sound allocator's own
 * synchronisation orders them. Two claims at the same instant may miss each other; the patterns do not.
 */
export class ShadowMemory {
  peakLiveBytes = 0;
  private readonly marks: Buffer;
  private readonly live: Uint32Array;
  private readonly claimed: Buffer;

  static allocate(heapBytes: number): SharedArrayBuffer {
    return reserve(HEADER_BYTES + Math.ceil(heapBytes / GRANULE));
  }

  constructor(memory: SharedArrayBuffer, thread: number) {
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
    const end = Math.ceil((ptr + size) / GRANULE);
    for (let start = ptr >>> 3; start < end; start += UNCLAIMED.length) {
      const length = Math.min(UNCLAIMED.length, end - start);
      if (length > SHORT_RUN && marks.compare(UNCLAIMED, 0, length, start, start + length) === 0) continue;
      for (let at = start; at < start + length; at++) {
        const mark = marks[at];
        if (mark !== 0) return { address: at * GRANULE, thread: mark - 1 };
      }
    }
    return undefined;
  }

  /** 0 where no payload is, or else the holding thread plus 1. */
  markOf(granule: number): number {
    return this.marks[granule];
  }

  /** Returns the live bytes with this block. */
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
    const start = ptr >>> 3;
    const end = Math.ceil((ptr + size) / GRANULE);
    const { marks } = this;
    const mark = run[0];
    // Filling from a buffer is a memcpy; filling shared memory with a number goes byte by byte.
    if (end - start > SHORT_RUN) marks.fill(run, start, end);
    else for (let at = start; at < end; at++) marks[at] = mark;
  }
}
