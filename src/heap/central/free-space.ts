import { type Blocks, Bytes, Class, gapBefore, State } from '../blocks.js';
import { corruptHeap } from '../errors.js';
import { Intent } from '../intent.js';
import { Control, type MemoryMap, Spare } from '../memory-map.js';
import type { SizeClasses } from '../size-classes.js';
import type { ClassLocks } from './class-locks.js';
import { type FreeLists, SEARCH_TRIES } from './free-lists.js';

/**
 * Splitting and merging. Each step holds the locks of all the classes that it touches, three at most,
 * until its pieces are listed and marked. So free space is never out of sight: a thread that is about to
 * grow the heap finds the class marked, and waits at its lock.
 *
 * A step takes all its locks before it changes anything, and clears its intent before it releases any. An
 * exception leaves the locks held, for `Recovery`.
 *
 * The `take` methods return a used block of `least` bytes or more, and keep up to `most` of what they
 * find. With an alignment, the block starts with a gap before those bytes, for the caller to cut off.
 */
export class FreeSpace {
  /** The caller's intent. A block that is taken enters it, and one that is released leaves it, within the step. */
  readonly callerIntent: Intent;
  private readonly stepIntent: Intent;

  constructor(
    private readonly blocks: Blocks,
    private readonly classes: SizeClasses,
    private readonly lists: FreeLists,
    private readonly locks: ClassLocks,
    private readonly map: MemoryMap,
  ) {
    this.callerIntent = new Intent(blocks.words, 0);
    this.stepIntent = new Intent(blocks.words, 0);
  }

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
    this.rememberFailuresFor(alignment);
    for (let sizeClass = classes.count; sizeClass >= lowest; sizeClass--) locks.acquire(sizeClass);
    while (block === 0 && found < classes.count) block = this.lists.anyFit(++found, least, alignment);
    for (let sizeClass = classes.count; sizeClass >= lowest; sizeClass--) {
      if (sizeClass !== found) locks.release(sizeClass);
    }
    if (block !== 0) this.cut(block, found, least + gapBefore(block, alignment));
    locks.release(found);
    return block;
  }

  /** Takes the front of `block`, which follows one that the caller holds. False unless it is free and fits. */
  takeRight(block: number, least: number, most: number): boolean {
    const { blocks, locks } = this;
    for (;;) {
      const sizeClass = blocks.freeClassOf(block);
      if (sizeClass === Class.None || blocks.sizeOf(block) < least) return false;
      locks.acquire(sizeClass);
      const fits = blocks.freeClassOf(block) === sizeClass && blocks.sizeOf(block) >= least;
      if (fits) this.cut(block, sizeClass, most);
      locks.release(sizeClass);
      if (fits) return true;
    }
  }

  /** Takes all of the block before `block`, which the caller holds. 0 if it is not free. For `Arena`. */
  takeLeftOf(block: number): number {
    const { blocks, locks } = this;
    for (;;) {
      const sizeClass = blocks.leftClassOf(block);
      if (sizeClass === Class.None) return 0;
      locks.acquire(sizeClass);
      const size = blocks.leftClassOf(block) === sizeClass ? blocks.leftSizeOf(block) : 0;
      if (size !== 0) this.cut(block - size, sizeClass, size);
      else if (blocks.leftClassOf(block) === sizeClass) throw corruptHeap(block);
      locks.release(sizeClass);
      if (size !== 0) return block - size;
    }
  }

  /** Frees a block that the caller holds, merged with its free neighbours. */
  release(block: number, size: number): void {
    const { blocks, locks } = this;
    const right = block + size;
    for (let done = false; !done; ) {
      // Read without a lock, these only say which locks to take.
      const leftClass = blocks.leftClassOf(block);
      const rightClass = blocks.freeClassOf(right);
      const leftSize = leftClass === Class.None ? 0 : blocks.leftSizeOf(block);
      const rightSize = rightClass === Class.None ? 0 : blocks.sizeOf(right);
      const mergedClass = this.classes.classOf((leftSize + size + rightSize) >>> 0);
      locks.acquireClasses(leftClass, rightClass, mergedClass);
      done = this.tryMerge(block, size, leftClass, rightClass, mergedClass);
      locks.releaseClasses(leftClass, rightClass, mergedClass);
    }
  }

  private takeFrom(sizeClass: number, least: number, most: number, alignment: number): number {
    const { lists, locks } = this;
    locks.acquire(sizeClass);
    const block = lists.bestFit(sizeClass, least, alignment, SEARCH_TRIES);
    if (block !== 0) this.cut(block, sizeClass, gapBefore(block, alignment) + most);
    else lists.unmarkIfEmpty(sizeClass);
    locks.release(sizeClass);
    return block;
  }

  /** A search that failed for one alignment says nothing about another. The caller holds the growth lock. */
  private rememberFailuresFor(alignment: number): void {
    const { words } = this.blocks;
    const remembered = this.map.controlWords + Control.NoFitAlignment;
    if (words[remembered] === alignment) return;
    for (let sizeClass = 1; sizeClass <= this.classes.count; sizeClass++) {
      this.locks.acquire(sizeClass);
      this.lists.forgetFailures(sizeClass);
      this.locks.release(sizeClass);
    }
    words[remembered] = alignment;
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

    const state = blocks.stateOf(block);
    this.beginStep(mergedClass, block, right + rightSize);
    // Before the intent widens: a repair marks only the first header in it, and this one must not stay "in use".
    if (leftClass !== Class.None) blocks.setState(block, State.Merged);
    this.stepIntent.set(block - leftSize, right + rightSize);
    const isClaimed = this.claimBoundaries(block, right, leftClass, rightClass, mergedClass);
    if (isClaimed) {
      if (leftClass !== Class.None) lists.remove(block - leftSize, leftSize, leftClass);
      if (rightClass !== Class.None) {
        lists.remove(right, rightSize, rightClass);
        blocks.setState(right, State.Merged);
      }
      lists.insert(block - leftSize, mergedSize, bin);
      this.callerIntent.clear();
    } else {
      // Whoever saw an announcement is waiting for our lock, and will look again.
      blocks.setState(block, state);
    }
    this.stepIntent.clear();
    return isClaimed;
  }

  /**
   * Announces the free by compare-and-swap at each boundary that no lock guards. So of two neighbours that are
   * freed at once, one always finds the other. False if the neighbour changed first.
   */
  private claimBoundaries(
    block: number,
    right: number,
    leftClass: number,
    rightClass: number,
    mergedClass: number,
  ): boolean {
    const { blocks } = this;
    if (leftClass === Class.None && !blocks.announceFree(block, mergedClass)) return false;
    if (rightClass !== Class.None || blocks.announceFreeLeft(right, mergedClass)) return true;
    if (blocks.leftStateOf(right) !== 0) throw corruptHeap(right);
    return false;
  }

  /** Takes `keep` bytes from the front of a free block whose class is locked. */
  private cut(block: number, sizeClass: number, keep: number): void {
    const { blocks, classes, lists, locks } = this;
    if (blocks.freeClassOf(block) !== sizeClass) throw corruptHeap(block);
    const size = blocks.sizeOf(block);
    const rest = size - keep < Bytes.MinBlock ? 0 : size - keep;
    const restBin = classes.binOf(rest);
    const restClass = rest === 0 ? sizeClass : classes.classOfBin[restBin];
    if (restClass !== sizeClass) locks.acquire(restClass);

    this.beginStep(sizeClass, block, block + size);
    lists.remove(block, size, sizeClass);
    if (rest === 0) blocks.setLeftState(block + size, 0);
    else lists.insert(blocks.split(block, size, keep, restClass), rest, restBin);
    blocks.setState(block, State.Used);
    this.callerIntent.set(block, block + size - rest);
    this.stepIntent.clear();
    if (restClass !== sizeClass) locks.release(restClass);
  }

  private beginStep(lock: number, start: number, end: number): void {
    this.stepIntent.at = this.map.lockWordOf(lock) + Spare.Intent;
    this.stepIntent.set(start, end);
  }
}
