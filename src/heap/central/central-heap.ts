import type { Allocator } from '../allocator.js';
import { Bytes, blockSizeFor, Class } from '../blocks.js';
import type { Parts } from '../parts.js';
import { Page, runOf, slotSizeIn } from '../slots.js';

/** Less free space than this is no reason to move a block. */
const LEAST_IDLE_BYTES = 64 * 1024;

/** The heap with a lock for each size class. It supplies the local heaps, and serves threads that have none. */
export class CentralHeap implements Allocator {
  constructor(private readonly parts: Parts) {}

  allocate(request: number): number {
    const { alignment } = this.parts.settings;
    return this.allocateBlock(blockSizeFor(request, alignment), alignment) || this.takeAnySlot(request);
  }

  allocateBlock(size: number, alignment: number): number {
    const { space, arena, classes } = this.parts;
    return (
      space.takeFit(classes.classOf(size), size, size, alignment) ||
      arena.takeOrGrow(size, size, alignment) ||
      arena.takeLastResort(size, alignment)
    );
  }

  freeBlock(block: number, size: number): void {
    this.parts.space.release(block, size);
  }

  freeSlot(slot: number, slotSize: number): number {
    const { runs, locks } = this.parts;
    const sizeClass = runs.classOf(slotSize);
    locks.acquire(sizeClass);
    const wasLast = runs.put(slot, slot, 1, sizeClass);
    locks.release(sizeClass);
    if (!wasLast) return 0;
    runs.close(runOf(slot), slotSize);
    return runOf(slot);
  }

  /** The central heap has no budget. */
  keepLimits(): void {}

  extend(block: number, size: number, wanted: number): number {
    const { blocks, space } = this.parts;
    const right = block + size;
    const missing = Math.max(wanted - size, Bytes.MinBlock);
    if (!this.takeAt(right, missing, missing, wanted)) return 0;
    space.callerIntent.clear();
    blocks.join(block, right, size + blocks.sizeOf(right));
    return block;
  }

  /** Takes free space that starts at `block`, for a live block before it that wants to be `wanted` bytes long. */
  takeAt(block: number, least: number, most: number, wanted: number): boolean {
    const { blocks, space, arena } = this.parts;
    if (space.takeRight(block, least, most)) return true;
    const freeBytes = blocks.freeClassOf(block) === Class.None ? 0 : blocks.sizeOf(block);
    if (block + freeBytes !== arena.end || this.idleSpaceHolds(wanted)) return false;
    return arena.growAt(block, least);
  }

  /** A heap that is mostly free must not grow, or each realloc of its last block would push the end further. */
  private idleSpaceHolds(size: number): boolean {
    const { arena, lists } = this.parts;
    return isMostlyIdle(lists.peekBytes(), arena.bytes) && lists.peekFit(size);
  }

  /** For a full heap: a free slot that is large enough, of any size and owner. */
  private takeAnySlot(request: number): number {
    const { runs, slots, locks } = this.parts;
    if (request > Page.MaxSlot) return 0;
    for (const tag of runs.tags()) {
      if (slotSizeIn(tag) < request || runs.firstRun(tag) === 0) continue;
      const sizeClass = runs.classOf(slotSizeIn(tag));
      locks.acquire(sizeClass);
      const run = runs.firstRun(tag);
      const slot = run && runs.takeOne(run, sizeClass);
      locks.release(sizeClass);
      if (slot === 0) continue;
      slots.markLive(slot);
      return slot;
    }
    return 0;
  }
}

export function isMostlyIdle(freeBytes: number, heapBytes: number): boolean {
  return freeBytes > Math.max(heapBytes / 2, LEAST_IDLE_BYTES);
}
