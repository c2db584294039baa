import { type Blocks, Bytes, Class, gapBefore, State } from './blocks.js';
import type { ClassLocks } from './class-locks.js';
import { corruptHeap } from './errors.js';
import { type FreeLists, SEARCH_TRIES } from './free-lists.js';
import type { SizeClasses } from './size-classes.js';

/** More than any list can hold, yet an end to the walk of a damaged one. */
const EVERY_BLOCK = 2 ** 28;

/**
 * Splitting and merging. Each step holds the locks of all the classes that it touches, three at most,
 * until its pieces are listed and marked. So free space is never out of sight: a thread that is about to
 * grow the heap finds the class marked, and waits at its lock.
 *
 * The `take` methods return a used block of `least` bytes or more, and keep up to `most` of what they
 * find. With an alignment, the block starts with a gap before those bytes, for the caller to cut off.
 */
export class FreeSpace {
  constructor(
    private readonly blocks: Blocks,
    private readonly classes: SizeClasses,
    private readonly lists: FreeLists,
    private readonly locks: ClassLocks,
  ) {}

  /** A close fit from `firstClass` or above, or 0. It passes over a block that another thread is working on. */
  takeFit(firstClass: number, least: number, most: number, alignment: number): number {
    const { lists } = this;
    let block = 0;
    for (let sizeClass = lists.nextStocked(firstClass); sizeClass !== Class.None; ) {
      block = this.takeFrom(sizeClass, least, most, alignment);
      sizeClass = block === 0 ? lists.nextStocked(sizeClass + 1) : Class.None;
    }
    return block;
  }

  /** Before the heap grows: waits at each marked class for the blocks that are being split or merged. */
  takeFitSurely(least: number, most: number, alignment: number): number {
    const { lists } = this;
    let from = this.classes.classOf(least);
    for (
      let sizeClass = lists.nextMarked(from);
      sizeClass !== Class.None;
      sizeClass = lists.nextMarked(from)
    ) {
      const block = this.takeFrom(sizeClass, least, most, alignment);
      if (block !== 0) return block;
      // A class that emptied while we waited may have passed its block down: look below it again.
      if (lists.isMarked(sizeClass)) from = sizeClass + 1;
    }
    return 0;
  }

  /** For a full heap: holds every class that could serve, so that 0 means that no free block fits. */
  takeLastResort(least: number, alignment: number): number {
    const { classes, locks } = this;
    const lowest = classes.classOf(least);
    let block = 0;
    let found = lowest - 1;
    for (let sizeClass = classes.count; sizeClass >= lowest; sizeClass--) locks.acquire(sizeClass);
    while (block === 0 && found < classes.count) {
      block = this.lists.bestFit(++found, least, alignment, EVERY_BLOCK);
    }
    for (let sizeClass = classes.count; sizeClass >= lowest; sizeClass--) {
      if (sizeClass !== found) locks.release(sizeClass);
    }
    try {
      return block === 0 ? 0 : this.cut(block, found, least + gapBefore(block, alignment));
    } finally {
      locks.release(found);
    }
  }

  /** Takes the front of `block`, which follows one that the caller holds. False unless it is free and fits. */
  takeRight(block: number, least: number, most: number): boolean {
    const { blocks } = this;
    for (;;) {
      const sizeClass = this.checked(blocks.freeClassOf(block), block);
      if (sizeClass === Class.None || blocks.sizeOf(block) < least) return false;
      this.locks.acquire(sizeClass);
      try {
        if (blocks.freeClassOf(block) !== sizeClass) continue;
        return blocks.sizeOf(block) >= least && this.cut(block, sizeClass, most) !== 0;
      } finally {
        this.locks.release(sizeClass);
      }
    }
  }

  /** Takes all of the block before `block`, which the caller holds. 0 if it is not free. For `Arena`. */
  takeLeftOf(block: number): number {
    for (;;) {
      const sizeClass = this.checked(this.blocks.leftClassOf(block), block);
      if (sizeClass === Class.None) return 0;
      this.locks.acquire(sizeClass);
      try {
        if (this.blocks.leftClassOf(block) !== sizeClass) continue;
        const size = this.blocks.leftSizeOf(block);
        return this.cut(block - size, sizeClass, size);
      } finally {
        this.locks.release(sizeClass);
      }
    }
  }

  /** Frees a block that the caller holds, merged with its free neighbours. */
  release(block: number, size: number): void {
    const { blocks, locks } = this;
    const right = block + size;
    for (let done = false; !done; ) {
      // Read without a lock, these only say which locks to take.
      const leftClass = this.checked(blocks.leftClassOf(block), block);
      const rightClass = this.checked(blocks.freeClassOf(right), right);
      const leftSize = leftClass === Class.None ? 0 : blocks.leftSizeOf(block);
      const rightSize = rightClass === Class.None ? 0 : blocks.sizeOf(right);
      const mergedClass = this.classes.classOf((leftSize + size + rightSize) >>> 0);
      locks.acquireClasses(leftClass, rightClass, mergedClass);
      try {
        done = this.tryMerge(block, size, leftClass, rightClass, mergedClass);
      } finally {
        locks.releaseClasses(leftClass, rightClass, mergedClass);
      }
    }
  }

  private takeFrom(sizeClass: number, least: number, most: number, alignment: number): number {
    const { lists, locks } = this;
    locks.acquire(sizeClass);
    try {
      const block = lists.bestFit(sizeClass, least, alignment, SEARCH_TRIES);
      if (block !== 0) return this.cut(block, sizeClass, gapBefore(block, alignment) + most);
      lists.unmarkIfEmpty(sizeClass);
      return 0;
    } finally {
      locks.release(sizeClass);
    }
  }

  /** False, with nothing changed, when the three locks turn out to be the wrong ones. */
  private tryMerge(
    block: number,
    size: number,
    leftClass: number,
    rightClass: number,
    mergedClass: number,
  ): boolean {
    const { blocks, lists } = this;
    const right = block + size;
    if (blocks.leftClassOf(block) !== leftClass || blocks.freeClassOf(right) !== rightClass) return false;
    const leftSize = leftClass === Class.None ? 0 : blocks.leftSizeOf(block);
    const rightSize = rightClass === Class.None ? 0 : blocks.sizeOf(right);
    const mergedSize = leftSize + size + rightSize;
    const bin = this.classes.binOf(mergedSize >>> 0);
    if (this.classes.classOfBin[bin] !== mergedClass) return false;
    if (!this.claimBoundaries(block, right, leftClass, rightClass, mergedClass)) return false;

    if (leftClass !== Class.None) {
      lists.remove(block - leftSize, leftSize, leftClass);
      blocks.setState(block, State.Merged);
    }
    if (rightClass !== Class.None) {
      lists.remove(right, rightSize, rightClass);
      blocks.setState(right, State.Merged);
    }
    lists.insert(block - leftSize, mergedSize, bin);
    return true;
  }

  /** Announces the free at each boundary that no lock guards. False if that neighbour was freed first. */
  private claimBoundaries(
    block: number,
    right: number,
    leftClass: number,
    rightClass: number,
    mergedClass: number,
  ): boolean {
    const { blocks } = this;
    const state = blocks.stateOf(block);
    if (leftClass === Class.None && !blocks.swapBoundary(block, state, Class.None, mergedClass)) return false;
    if (rightClass !== Class.None || blocks.announceFreeLeft(right, mergedClass)) return true;
    // Whoever saw the announcement is waiting for our lock, and will look again.
    blocks.setState(block, state);
    if (blocks.leftClassOf(right) !== Class.None) throw corruptHeap(right);
    return false;
  }

  /** Takes `keep` bytes from the front of a free block whose class is locked. */
  private cut(block: number, sizeClass: number, keep: number): number {
    const { blocks, lists, locks } = this;
    if (blocks.freeClassOf(block) !== sizeClass) throw corruptHeap(block);
    const size = blocks.sizeOf(block);
    lists.remove(block, size, sizeClass);
    if (size - keep < Bytes.MinBlock) {
      blocks.setLeftClass(block + size, Class.None);
    } else {
      const restBin = this.classes.binOf(size - keep);
      const restClass = this.classes.classOfBin[restBin];
      if (restClass !== sizeClass) locks.acquire(restClass);
      lists.insert(blocks.split(block, size, keep, restClass), size - keep, restBin);
      if (restClass !== sizeClass) locks.release(restClass);
    }
    blocks.setState(block, State.Used);
    return block;
  }

  private checked(sizeClass: number, block: number): number {
    if (!(sizeClass <= this.classes.count)) throw corruptHeap(block);
    return sizeClass;
  }
}
