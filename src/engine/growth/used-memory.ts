import { reserve } from '../../allocators/heap-memory.js';
import { granuleFor } from '../checks/shadow-memory.js';

const HEADER_BYTES = 64;
/** The headers and padding before a block that was allocated again. They are not lost, although no payload covers them. */
const BLOCK_OVERHEAD = 32;

const Mark = { unused: 0, used: 1, recovered: 2 } as const;
const Count = { used: 0, recovered: 1, firstReuse: 2, reportedKiB: 3 } as const;

/**
 * Records which parts of a heap have ever held a payload, on any thread. Unlike the highest address, that
 * also measures an allocator which fills the buffer from the top, or gives each thread a region of its own.
 */
export class UsedMemory {
  private readonly counts: Uint32Array;
  private readonly marks: Uint8Array;
  private readonly granule: number;

  static allocate(heapBytes: number, alignment: number): SharedArrayBuffer {
    return reserve(HEADER_BYTES + Math.ceil(heapBytes / granuleFor(alignment)));
  }

  constructor(memory: SharedArrayBuffer, alignment: number) {
    this.granule = granuleFor(alignment);
    this.counts = new Uint32Array(memory, 0, HEADER_BYTES / 4);
    this.marks = new Uint8Array(memory, HEADER_BYTES);
  }

  get usedBytes(): number {
    return this.granule * Atomics.load(this.counts, Count.used);
  }

  /** The used bytes that `recover` has not been given. */
  get lostBytes(): number {
    return Math.max(0, this.usedBytes - this.granule * Atomics.load(this.counts, Count.recovered));
  }

  get firstReuse(): number | null {
    const stored = Atomics.load(this.counts, Count.firstReuse);
    return stored === 0 ? null : stored - 1;
  }

  /** The heap's size as the allocator reports it. One thread sets it, so that all can read the same value. */
  get reportedBytes(): number {
    return 1024 * Atomics.load(this.counts, Count.reportedKiB);
  }

  set reportedBytes(bytes: number) {
    Atomics.store(this.counts, Count.reportedKiB, bytes / 1024);
  }

  /** Notes the memory of a block. */
  add(ptr: number, size: number): void {
    const added = this.mark(ptr, ptr + size, Mark.unused, Mark.used);
    if (added > 0) Atomics.add(this.counts, Count.used, added);
  }

  /** Call it for each result of malloc, before `add`. */
  noteReuse(ptr: number, round: number): void {
    const isReused = this.marks[Math.floor(ptr / this.granule)] !== Mark.unused;
    if (isReused && this.firstReuse === null) Atomics.store(this.counts, Count.firstReuse, round + 1);
  }

  /** Notes a block that was allocated after all others were freed. Returns whether it lies in used memory. */
  recover(ptr: number, size: number): boolean {
    const found = this.mark(ptr - BLOCK_OVERHEAD, ptr + size, Mark.used, Mark.recovered);
    Atomics.add(this.counts, Count.recovered, found);
    return found > 0;
  }

  private mark(start: number, end: number, from: number, to: number): number {
    const { marks } = this;
    const last = Math.min(marks.length, Math.ceil(end / this.granule));
    let changed = 0;
    for (let granule = Math.max(0, Math.floor(start / this.granule)); granule < last; granule++) {
      if (marks[granule] !== from) continue;
      marks[granule] = to;
      changed++;
    }
    return changed;
  }
}
