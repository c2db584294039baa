import { blockSizeFor, gapBefore, MIN_BLOCK, USED } from './blocks.js';
import { corruptHeap } from './errors.js';
import type { Parts } from './parts.js';

/** Where one thread gets blocks and leaves them: its cache, or the shared lists directly. */
export interface Front {
  readonly cachedBytes: number;
  /** A slot or a USED block for a request of 1 byte or more. 0 when the heap is full. */
  allocate(request: number): number;
  /** A USED block of `size` bytes or a little more, at an aligned address. 0 when the heap is full. */
  allocateBlock(size: number, alignment: number): number;
  freeBlock(block: number, size: number): void;
  freeSlot(slot: number, slotSize: number): void;
  /** Takes some of `block`, which follows one that the caller holds: `wanted` bytes if it can. */
  takeRight(block: number, wanted: number): boolean;
  /** Gives all that is cached back to the shared lists. */
  flush(): void;
}

/** Cuts a held block down to `size` bytes at an aligned address, and frees what is left on both sides. */
export function trim(parts: Parts, front: Front, held: number, size: number, alignment: number): number {
  const { blocks } = parts;
  const gap = gapBefore(held, alignment);
  const heldSize = blocks.sizeOf(held);
  const block = gap === 0 ? held : blocks.split(held, heldSize, gap, USED);
  const spare = heldSize - gap - size;
  if (spare >= MIN_BLOCK) front.freeBlock(blocks.split(block, size + spare, size, USED), spare);
  if (gap !== 0) front.freeBlock(held, gap);
  return block;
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
    const block = this.take(size, alignment);
    return block && trim(this.parts, this, block, size, alignment);
  }

  freeBlock(block: number, size: number): void {
    this.parts.space.release(block, size);
  }

  freeSlot(slot: number): void {
    throw corruptHeap(slot);
  }

  takeRight(block: number, wanted: number): boolean {
    return this.parts.space.takeRight(block, wanted);
  }

  flush(): void {}

  private take(size: number, alignment: number): number {
    const { space, arena, classes } = this.parts;
    return space.takeFit(classes.classOf(size), size, size, alignment) || arena.takeOrGrow(size, size, alignment);
  }
}
