import { type Blocks, CACHED, gapBefore, MIN_BLOCK, USED } from './blocks.js';
import type { FreeSpace } from './free-space.js';
const T = (globalThis as any).T ?? {};

const MAX_SPANS = T.spans ?? 4;
export const NO_SPAN = -1;

/**
 * A few stretches of free space that one thread keeps to itself, so that it can split and merge them
 * with no lock. To other threads each is one CACHED block.
 */
export class Spans {
  bytes = 0;
  private count = 0;
  /** The span used last comes last. */
  private readonly starts = new Uint32Array(MAX_SPANS);
  private readonly sizes = new Uint32Array(MAX_SPANS);

  constructor(
    private readonly blocks: Blocks,
    private readonly space: FreeSpace,
  ) {}

  sizeOf(span: number): number {
    return this.sizes[span];
  }

  startingAt(block: number): number {
    for (let span = 0; span < this.count; span++) if (this.starts[span] === block) return span;
    return NO_SPAN;
  }

  bestFit(size: number, alignment: number): number {
    const { starts, sizes } = this;
    let best = NO_SPAN;
    for (let span = 0; span < this.count; span++) {
      if (sizes[span] < size + gapBefore(starts[span], alignment)) continue;
      if (best === NO_SPAN || sizes[span] < sizes[best]) best = span;
    }
    return best;
  }

  startOf(span: number): number {
    return this.starts[span];
  }

  /** Makes the front of a span a USED block: `size` bytes, or all when too little would be left. */
  cut(span: number, size: number): number {
    const block = this.starts[span];
    const spanSize = this.sizes[span];
    if (spanSize - size < MIN_BLOCK) {
      this.forget(span);
    } else {
      this.starts[span] = this.blocks.split(block, spanSize, size, CACHED);
      this.sizes[span] = spanSize - size;
      this.bytes -= size;
    }
    this.blocks.setState(block, USED);
    return block;
  }

  /** Adds a held block, merged with the spans beside it. The span unused for longest makes room. */
  add(block: number, size: number): void {
    const { blocks, starts, sizes } = this;
    let start = block;
    let end = block + size;
    blocks.setState(block, CACHED);
    for (let span = this.count - 1; span >= 0; span--) {
      const spanStart = starts[span];
      const spanEnd = spanStart + sizes[span];
      if (spanStart !== end && spanEnd !== start) continue;
      const second = spanStart === end ? end : start;
      start = Math.min(start, spanStart);
      end = Math.max(end, spanEnd);
      blocks.join(start, second, end - start);
      this.forget(span);
    }
    if (this.count === MAX_SPANS) this.release(0);
    starts[this.count] = start;
    sizes[this.count++] = end - start;
    this.bytes += end - start;
  }

  /** Gives spans back until `bytes` or less are left. */
  shrinkTo(bytes: number): void {
    while (this.bytes > bytes) this.release(0);
  }

  private release(span: number): void {
    const block = this.starts[span];
    const size = this.sizes[span];
    this.forget(span);
    this.space.release(block, size);
  }

  private forget(span: number): void {
    const { starts, sizes } = this;
    this.bytes -= sizes[span];
    this.count--;
    for (let index = span; index < this.count; index++) {
      starts[index] = starts[index + 1];
      sizes[index] = sizes[index + 1];
    }
  }
}
