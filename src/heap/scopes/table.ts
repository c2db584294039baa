import { Kind } from './prefixes.js';
import type { ScopeBlocks } from './scope-blocks.js';

const FIRST_ENTRIES = 62;
/** A table grows fourfold until it has this many entries, and then doubles. */
const MANY_ENTRIES = 16_384;

/** The words of one block of entries. Its first entry is kept for the next such block. */
interface Segment {
  readonly first: number;
  readonly end: number;
}

/**
 * The entries of one scope. Any thread empties an entry when it frees that block, and only the scope's own thread
 * fills one. It searches for an empty one in circles, and enlarges the table when a round has found too few.
 */
export class Table {
  private readonly segments: Segment[] = [];
  private segment = 0;
  private next = 0;
  private end = 0;
  private capacity = 0;
  /** The entries that this round has passed because they were in use. */
  private skipped = 0;

  /** `anchor` gives the empty entry that is to hold the first segment, or 0. */
  constructor(
    private readonly words: Int32Array,
    private readonly blocks: ScopeBlocks,
    private readonly anchor: () => number,
  ) {}

  get isEmpty(): boolean {
    return this.segments.length === 0;
  }

  /** An empty entry, or 0 when the heap is full. */
  reserve(): number {
    const { next } = this;
    if (next >= this.end || this.words[next] !== 0) return this.search();
    this.next = next + 1;
    return next;
  }

  has(entry: number): boolean {
    return this.segments.some(({ first, end }) => entry >= first && entry < end);
  }

  private search(): number {
    const { segments, words } = this;
    for (let rounds = 0; rounds < 3; ) {
      let { next } = this;
      for (const { end } = this; next < end && words[next] !== 0; ) next++;
      this.skipped += next - this.next;
      this.next = next;
      if (next < this.end) return this.next++;
      if (++this.segment >= segments.length) {
        const hasGrown = 2 * this.skipped >= this.capacity && this.grow();
        if (segments.length === 0) return 0;
        this.segment = hasGrown ? segments.length - 1 : 0;
        this.skipped = 0;
        rounds++;
      }
      this.next = segments[this.segment].first + 1;
      this.end = segments[this.segment].end;
    }
    return 0;
  }

  /** In a heap that is nearly full, it makes do with a smaller segment. */
  private grow(): boolean {
    const entry = this.segments.at(-1)?.first ?? this.anchor();
    const wanted = Math.max(FIRST_ENTRIES, (this.capacity < MANY_ENTRIES ? 3 : 1) * this.capacity);
    for (let count = wanted; entry !== 0 && count > 2; count >>= 2) {
      const first = this.blocks.allocate(entry, Kind.Table, 4 * count) >>> 2;
      if (first === 0) continue;
      this.words.fill(0, first, first + count);
      this.segments.push({ first, end: first + count });
      this.capacity += count;
      return true;
    }
    return false;
  }
}
