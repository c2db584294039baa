import { blockSizeFor, gapBefore, State } from './blocks.js';
import { corruptHeap } from './errors.js';
import type { Parts } from './parts.js';

/** Where one thread gets blocks and leaves them: its cache, or the shared lists directly. */
export interface Front {
  readonly cachedBytes: number;
  /** A slot or a used block for a request that `FastPath` could not serve. 0 when the heap is full. */
  allocate(request: number): number;
  /** A used block of `size` bytes or a little more, at an aligned address. 0 when the heap is full. */
  allocateBlock(size: number, alignment: number): number;
  freeBlock(block: number, size: number): void;
  freeSlot(slot: number, slotSize: number): void;
  /** Takes the front of `block`, which follows a held one: `wanted` bytes, or less if that is all we cache. */
  takeRight(block: number, wanted: number): boolean;
  /** Lets cached space merge with the rest, where it may save growing the heap. */
  drainBeforeGrowth(): void;
  /** Gives all that is cached back to the shared lists. */
  detach(): void;
}

/** With the cache off, every call goes to the shared lists, and there are no runs. */
export class Uncached implements Front {
  readonly cachedBytes = 0;

  constructor(private readonly parts: Parts) {}

  allocate(request: number): number {
    const { alignment } = this.parts.settings;
    return this.take(blockSizeFor(request, alignment), alignment);
  }

  allocateBlock(size: number, alignment: number): number {
    const { blocks } = this.parts;
    const held = this.take(size, alignment);
    const gap = gapBefore(held, alignment);
    if (gap === 0) return held;
    const block = blocks.split(held, blocks.sizeOf(held), gap, State.Used);
    this.freeBlock(held, gap);
    return block;
  }

  freeBlock(block: number, size: number): void {
    this.parts.space.release(block, size);
  }

  freeSlot(slot: number): void {
    throw corruptHeap(slot);
  }

  takeRight(block: number, wanted: number): boolean {
    return this.parts.space.takeRight(block, wanted, wanted);
  }

  drainBeforeGrowth(): void {}

  detach(): void {}

  private take(size: number, alignment: number): number {
    const { space, arena, classes } = this.parts;
    return (
      space.takeFit(classes.classOf(size), size, size, alignment) || arena.takeOrGrow(size, size, alignment)
    );
  }
}
