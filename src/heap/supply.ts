import { Bytes, gapBefore, State } from './blocks.js';
import type { Budget } from './budget.js';
import type { Parts } from './parts.js';
import type { Span, Spans } from './spans.js';

/** The heap grows by at least this share of itself, so that most requests at its end need no lock. */
const GROWTH_SHARE = 512;

/**
 * Finds space for a thread cache that missed: the closest fit among its spans and the shared lists, or
 * else new heap. Each method returns one used, aligned block that holds up to `count` pieces of `size`
 * bytes, and at least one; or 0.
 */
export class Supply {
  constructor(
    private readonly parts: Parts,
    private readonly spans: Spans,
    private readonly budget: Budget,
  ) {}

  reuse(size: number, count: number, alignment: number): number {
    const { spans } = this;
    const { lists, classes } = this.parts;
    const span = spans.bestFit(size, alignment);
    const bin = lists.peekFit(size);
    const unlistedTo = classes.smallestIn(bin);
    if (span !== undefined && span.size <= unlistedTo) {
      spans.noteUnlisted(size, Math.min(unlistedTo, Bytes.HugeBlock));
      return this.cut(span, size, count, alignment);
    }
    if (bin === classes.binCount) return 0;
    // A block that is far larger than the request will serve the next ones too: keep the rest as a span.
    const keepsRest = unlistedTo / 2 >= size * count;
    if (keepsRest && span !== spans.cutting) spans.release(spans.cutting);
    const most = size * count + (keepsRest ? spans.maxSize : 0);
    const held = this.parts.space.takeFit(classes.classOfBin[bin], size, most, alignment);
    if (held !== 0) return this.trim(held, size, count, alignment);
    return span === undefined ? 0 : this.cut(span, size, count, alignment);
  }

  grow(size: number, count: number, alignment: number): number {
    const { spans } = this;
    const { arena } = this.parts;
    spans.releaseLoose();
    const held = arena.takeOrGrow(size, Math.max(size * count, this.budget.stepFor(GROWTH_SHARE)), alignment);
    return held && this.trim(held, size, count, alignment);
  }

  private cut(span: Span, size: number, count: number, alignment: number): number {
    const gap = gapBefore(span.start, alignment);
    const held = span.cut(gap + wholePieces(span.size - gap, size, count));
    return gap === 0 ? held : this.trim(held, size, count, alignment);
  }

  private trim(held: number, size: number, count: number, alignment: number): number {
    const { spans } = this;
    const { blocks } = this.parts;
    const gap = gapBefore(held, alignment);
    const available = blocks.sizeOf(held) - gap;
    const block = gap === 0 ? held : blocks.split(held, gap + available, gap, State.Used);
    const kept = wholePieces(available, size, count);
    if (available - kept >= Bytes.MinBlock) {
      spans.addRest(blocks.split(block, available, kept, State.Used), available - kept);
    }
    if (gap !== 0) spans.add(held, gap);
    return block;
  }
}

function wholePieces(available: number, size: number, count: number): number {
  return available >= size * count ? size * count : available - (available % size);
}
