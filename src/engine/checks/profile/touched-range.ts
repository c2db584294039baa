import { GRANULE } from '../shadow-memory.js';

const REGIONS = 4096;
// The shared words. They count granules, so that 4 GiB fits in 32 bits. They only grow, so a plain read of an
// old value at worst causes a retry.
const DEPTH = 0;
const TOP = 1;
const ENTERED = 2;
const NEXT_SNAPSHOT = 3;
const WORDS = 4;

function raise(words: Uint32Array, index: number, value: number): boolean {
  for (let seen = words[index]; seen < value; ) {
    const found = Atomics.compareExchange(words, index, seen, value);
    if (found === seen) return true;
    seen = found;
  }
  return false;
}

/**
 * The part of the buffer that blocks have occupied so far. It serves as the heap size during a replay, when
 * the allocator cannot be asked. It runs from the lowest block to the highest, without the regions that no
 * block has touched. So it is also right for a heap that grows downwards, or gives each thread its own part.
 */
export class TouchedRange {
  private readonly words: Uint32Array;
  private readonly entered: Uint8Array;
  private readonly shift: number;
  private readonly granules: number;

  static allocate(): SharedArrayBuffer {
    return new SharedArrayBuffer(4 * WORDS + REGIONS);
  }

  constructor(memory: SharedArrayBuffer, bufferBytes: number) {
    this.words = new Uint32Array(memory, 0, WORDS);
    this.entered = new Uint8Array(memory, 4 * WORDS);
    this.granules = Math.ceil(bufferBytes / GRANULE) | 0;
    this.shift = Math.max(0, Math.ceil(Math.log2(this.granules / REGIONS)));
  }

  add(ptr: number, size: number): void {
    const { words, entered, shift } = this;
    const start = ptr >>> 3;
    const end = Math.ceil((ptr + size) / GRANULE);
    // The lowest address is stored as its distance from the buffer's end, so that 0 is the right initial
    // value.
    raise(words, DEPTH, this.granules - start);
    raise(words, TOP, end);
    for (let region = start >> shift; region <= (end - 1) >> shift; region++) {
      if (entered[region] === 0 && Atomics.exchange(entered, region, 1) === 0) Atomics.add(words, ENTERED, 1);
    }
  }

  get bytes(): number {
    const { words, shift } = this;
    const ends = ((this.granules - words[DEPTH]) & ((1 << shift) - 1)) + (-words[TOP] & ((1 << shift) - 1));
    return Math.max(0, (words[ENTERED] << shift) - ends) * GRANULE;
  }

  /** The touched segments as [start, end) in granules, lowest first. */
  segments(): [number, number][] {
    const { words, entered, shift } = this;
    const [low, top] = [this.granules - words[DEPTH], words[TOP]];
    const found: [number, number][] = [];
    for (let region = low >> shift; region << shift < top; region++) {
      if (entered[region] === 0) continue;
      const start = Math.max(low, region << shift);
      const end = Math.min(top, (region + 1) << shift);
      const last = found.at(-1);
      if (last?.[1] === start) last[1] = end;
      else found.push([start, end]);
    }
    return found;
  }

  /**
   * Chooses one thread to take a snapshot at `level`. The next is taken when the level has grown by `margin`.
   */
  winsSnapshot(level: number, margin: number): boolean {
    const granules = level / GRANULE;
    return (
      granules > this.words[NEXT_SNAPSHOT] &&
      raise(this.words, NEXT_SNAPSHOT, Math.floor(granules * (1 + margin)) + 1)
    );
  }
}
