import { type Blocks, Bytes, gapBefore, State } from './blocks.js';
import type { FreeSpace } from './free-space.js';

/** Free space that one thread keeps, to split and merge with no lock. To other threads it is one cached block. */
export class Span {
  start = 0;
  size = 0;

  constructor(private readonly blocks: Blocks) {}

  holds(size: number, alignment: number): boolean {
    return this.size >= size + gapBefore(this.start, alignment);
  }

  touches(block: number, size: number): boolean {
    return block + size === this.start || block === this.start + this.size;
  }

  /** For an empty span. */
  set(block: number, size: number): void {
    this.blocks.setState(block, State.Cached);
    this.start = block;
    this.size = size;
  }

  clear(): void {
    this.start = 0;
    this.size = 0;
  }

  /** Makes the front a used block: `size` bytes, or all when too little would be left. */
  cut(size: number): number {
    const { blocks, start } = this;
    const rest = this.size - size;
    blocks.setState(start, State.Used);
    if (rest < Bytes.MinBlock) {
      this.clear();
    } else {
      blocks.setSize(start, size);
      blocks.startHeader(start + size, State.Cached, rest);
      this.start = start + size;
      this.size = rest;
    }
    return start;
  }

  /** Takes in a held block that it touches. */
  absorb(block: number, size: number): void {
    const { blocks, start } = this;
    if (block < start) {
      blocks.setState(block, State.Cached);
      this.start = block;
    }
    this.size += size;
    blocks.join(this.start, Math.max(block, start), this.size);
  }
}

/** A thread's spans: one that it took to cut blocks from, one in which its latest frees collect, and pages. */
export class Spans {
  readonly cutting: Span;
  readonly collecting: Span;
  /** Aligned pages for the next runs. */
  readonly pages: Span;
  maxSize = 0;
  /** Counts the spans given back, each of which cost a lock. */
  releases = 0;
  /** When this thread last looked, the shared lists had no block with a size in this range. */
  private unlistedFrom = 0;
  private unlistedTo = 0;

  constructor(
    blocks: Blocks,
    private readonly space: FreeSpace,
  ) {
    this.cutting = new Span(blocks);
    this.collecting = new Span(blocks);
    this.pages = new Span(blocks);
  }

  get bytes(): number {
    return this.cutting.size + this.collecting.size + this.pages.size;
  }

  limitTo(maxSize: number): void {
    if (maxSize < this.maxSize && this.bytes > maxSize) this.releaseAll();
    this.maxSize = maxSize;
  }

  noteUnlisted(from: number, to: number): void {
    this.unlistedFrom = from;
    this.unlistedTo = to;
  }

  /** 0 unless a span is known to be the closest fit. */
  cutIfBest(size: number): number {
    const { cutting, collecting } = this;
    const prefersCutting =
      collecting.size < size || (cutting.size >= size && cutting.size <= collecting.size);
    const span = prefersCutting ? cutting : collecting;
    return size <= span.size && size >= this.unlistedFrom && span.size <= this.unlistedTo
      ? span.cut(size)
      : 0;
  }

  startingAt(block: number): Span | undefined {
    if (block === this.cutting.start) return this.cutting;
    return block === this.collecting.start ? this.collecting : undefined;
  }

  /** The smaller span that holds `size` aligned bytes. */
  bestFit(size: number, alignment: number): Span | undefined {
    const { cutting, collecting } = this;
    if (!collecting.holds(size, alignment)) return cutting.holds(size, alignment) ? cutting : undefined;
    return cutting.size <= collecting.size && cutting.holds(size, alignment) ? cutting : collecting;
  }

  /** Adds a held block, unless that would push a span out to the shared lists. */
  tryAdd(block: number, size: number): boolean {
    const { cutting, collecting } = this;
    const span = cutting.touches(block, size) ? cutting : collecting;
    if (span.size === 0) span.set(block, size);
    else if (span.touches(block, size)) span.absorb(block, size);
    else return false;
    if (span === cutting && cutting.touches(collecting.start, collecting.size)) this.joinSpans();
    if (span.size > this.maxSize) this.release(span);
    return true;
  }

  add(block: number, size: number): void {
    while (!this.tryAdd(block, size)) this.release(this.collecting);
  }

  /** Adds what is left of a block that was taken for cutting. */
  addRest(block: number, size: number): void {
    if (this.cutting.size === 0) this.cutting.set(block, size);
    else this.add(block, size);
  }

  release(span: Span): void {
    const { start, size } = span;
    if (size === 0) return;
    span.clear();
    this.releases = (this.releases + 1) | 0;
    this.unlistedTo = 0;
    this.space.release(start, size);
  }

  releaseAll(): void {
    this.release(this.pages);
    this.releaseLoose();
  }

  /** Either of these may be the last block, or complete a fit beside a listed block. */
  releaseLoose(): void {
    this.release(this.collecting);
    this.release(this.cutting);
  }

  private joinSpans(): void {
    this.cutting.absorb(this.collecting.start, this.collecting.size);
    this.collecting.clear();
  }
}
