import { type Blocks, Bytes, Class, State } from '../blocks.js';
import { corruptHeap } from '../errors.js';
import type { Locks } from '../lock.js';
import { Line } from '../lock.js';
import { ClassWord, Control, type MemoryMap } from '../memory-map.js';
import type { SizeClasses } from '../size-classes.js';
import { type FreeLists, Search } from './free-lists.js';
import type { Handover, Placement } from './placement.js';

const NO_HANDOVER: Handover = () => {};

/**
 * Splitting and merging. Each step holds the locks of all the classes that it touches, three at most,
 * until its pieces are listed and marked. So free space is never out of sight: a thread that is about to
 * grow the heap finds the class marked, and waits at its lock.
 *
 * A step takes all its locks before it changes anything, and clears its intent before it releases any. An
 * exception leaves the locks held, for `Recovery`. The `take` methods return a used block, or 0.
 *
 * `merge` and `cut` are each one function on the arrays. Split into steps, they pass V8's inlining budget.
 */
export class FreeSpace {
  private readonly bytes: Uint8Array;
  private readonly halves: Uint16Array;
  private readonly words: Uint32Array;
  private readonly classOfBin: Uint8Array;
  /** Where the intent beside lock 0 lies. */
  private readonly intents: number;

  constructor(
    private readonly blocks: Blocks,
    private readonly classes: SizeClasses,
    private readonly lists: FreeLists,
    private readonly locks: Locks,
    private readonly map: MemoryMap,
  ) {
    this.bytes = blocks.bytes;
    this.halves = blocks.halves;
    this.words = blocks.words;
    this.classOfBin = classes.classOfBin;
    this.intents = map.lockWordOf(0) + ClassWord.Intent;
  }

  /** Takes a close fit. It passes over a block that another thread is working on. */
  takeFit(size: number, placement: Placement): number {
    const { lists } = this;
    const bin = this.classes.binOf(size);
    for (let from = this.classOfBin[bin]; ; ) {
      const sizeClass = lists.nextMarked(from, size);
      if (sizeClass === Class.None) return 0;
      const block = this.takeFrom(sizeClass, bin, size, placement);
      if (block !== 0) return block;
      from = sizeClass + 1;
    }
  }

  /** Before the heap grows: waits at each marked class for the blocks that are being split or merged. */
  takeFitSurely(size: number, placement: Placement): number {
    const { lists } = this;
    const bin = this.classes.binOf(size);
    for (let from = this.classOfBin[bin]; ; ) {
      const sizeClass = lists.nextMarked(from, 0);
      if (sizeClass === Class.None) return 0;
      const block = this.takeFrom(sizeClass, bin, size, placement);
      if (block !== 0) return block;
      // A class that emptied while we waited may have passed its block down: look below it again.
      if (lists.isMarked(sizeClass)) from = sizeClass + 1;
    }
  }

  /** For a full heap: holds every class that could serve, so that 0 means that no free block fits. */
  takeLastResort(size: number, placement: Placement): number {
    const { classes, locks } = this;
    const lowest = classes.classOf(size);
    let fit = 0;
    let found = lowest - 1;
    this.rememberFailuresFor(placement);
    for (let sizeClass = classes.count; sizeClass >= lowest; sizeClass--) locks.acquire(sizeClass);
    while (fit === 0 && found < classes.count) fit = this.lists.anyFit(++found, size, placement);
    for (let sizeClass = classes.count; sizeClass >= lowest; sizeClass--) {
      if (sizeClass !== found) locks.release(sizeClass);
    }
    const block = fit && this.cut(fit, found, placement.gapIn(fit), size, placement.onTaken);
    locks.release(found);
    return block;
  }

  /** Takes up to `most` bytes from the front of `block`, if it is free and has `least`. The caller holds the block before it. */
  takeAt(block: number, least: number, most: number): boolean {
    const { blocks, locks } = this;
    for (;;) {
      const sizeClass = blocks.freeClassOf(block);
      if (sizeClass === Class.None || blocks.sizeOf(block) < least) return false;
      locks.acquire(sizeClass);
      const fits = blocks.freeClassOf(block) === sizeClass && blocks.sizeOf(block) >= least;
      if (fits) this.cut(block, sizeClass, 0, most);
      locks.release(sizeClass);
      if (fits) return true;
    }
  }

  /** Takes the last `size` bytes of a larger free block that lies before `block`, which the caller holds. */
  takeBefore(block: number, size: number): boolean {
    const { blocks, locks } = this;
    const sizeClass = blocks.leftClassOf(block);
    if (sizeClass === Class.None || blocks.leftSizeOf(block) < size + Bytes.MinBlock) return false;
    locks.acquire(sizeClass);
    const gap = blocks.leftClassOf(block) === sizeClass ? blocks.leftSizeOf(block) - size : 0;
    if (gap >= Bytes.MinBlock) this.cut(block - size - gap, sizeClass, gap, size);
    locks.release(sizeClass);
    return gap >= Bytes.MinBlock;
  }

  /** Frees a block that the caller holds, merged with its free neighbours. */
  release(block: number, size: number, onFreed: Handover = NO_HANDOVER): void {
    this.merge(block, size, onFreed, false);
  }

  /** Frees `piece`. If the merged block starts at `start` and is large enough, cuts from it before any other thread can. */
  releaseAndTake(
    piece: number,
    onFreed: Handover,
    start: number,
    size: number,
    placement: Placement,
  ): number {
    const { blocks } = this;
    const merged = this.merge(piece, blocks.sizeOf(piece), onFreed, true);
    const sizeClass = blocks.freeClassOf(merged);
    const gap = placement.gapIn(merged);
    const fits = merged === start && blocks.sizeOf(merged) >= gap + size;
    const block = fits ? this.cut(merged, sizeClass, gap, size, placement.onTaken) : 0;
    this.locks.release(sizeClass);
    return block;
  }

  private takeFrom(sizeClass: number, bin: number, size: number, placement: Placement): number {
    const { lists, locks } = this;
    locks.acquire(sizeClass);
    const fit = lists.bestFit(sizeClass, bin, size, placement, Search.Tries);
    const block = fit && this.cut(fit, sizeClass, placement.gapIn(fit), size, placement.onTaken);
    if (fit === 0) lists.unmarkIfEmpty(sizeClass);
    locks.release(sizeClass);
    return block;
  }

  /** A search that failed for one placement says nothing about another. The caller holds the growth lock. */
  private rememberFailuresFor({ alignment, offset }: Placement): void {
    const remembered = this.map.controlWords + Control.NoFitPlacement;
    const key = alignment + Math.sign(offset);
    if (this.words[remembered] === key) return;
    for (let sizeClass = 1; sizeClass <= this.classes.count; sizeClass++) {
      this.locks.acquire(sizeClass);
      this.lists.forgetFailures(sizeClass);
      this.locks.release(sizeClass);
    }
    this.words[remembered] = key;
  }

  /** Returns the merged block. With `keepsLock`, the caller must release the lock of its class. */
  private merge(block: number, size: number, onFreed: Handover, keepsLock: boolean): number {
    const { blocks, bytes, classes, halves, lists, locks, words } = this;
    const right = block + size;
    for (;;) {
      // Read without a lock, these only say which locks to take.
      const leftClass = bytes[block - 4];
      const rightState = bytes[right - 3];
      const rightClass = rightState > Class.Max ? Class.None : rightState;
      if (leftClass > classes.count || rightClass > classes.count) throw corruptHeap(block);
      const leftSize = leftClass && words[(block >>> 2) - 2];
      const rightSize = rightClass && blocks.sizeOf(right);
      const bin = classes.binOf((leftSize + size + rightSize) >>> 0);
      const mergedClass = this.classOfBin[bin];
      const high = Math.max(leftClass, rightClass);
      const low = Math.min(leftClass, rightClass);
      const first = Math.max(mergedClass, high);
      locks.acquire(first);
      if (high !== Class.None && high !== first) locks.acquire(high);
      if (low !== Class.None && low !== high) locks.acquire(low);

      const state = bytes[block - 3];
      const rightBoundary = bytes[right - 3] << 8;
      const isLeftSame =
        leftClass === Class.None || (bytes[block - 4] === leftClass && words[(block >>> 2) - 2] === leftSize);
      const isRightSame =
        rightClass === Class.None
          ? rightBoundary > Class.Max << 8
          : rightBoundary === rightClass << 8 && blocks.sizeOf(right) === rightSize;
      const intent = this.intents + first * Line.Words;
      words[intent + 1] = right;
      words[intent] = block;
      // At a boundary that no lock guards, the free is announced by compare-and-swap. So of two neighbours that are
      // freed at once, one always finds the other. A boundary is `left | state << 8`.
      const isClaimed =
        isLeftSame &&
        isRightSame &&
        (leftClass !== Class.None ||
          Atomics.compareExchange(halves, (block >>> 1) - 2, state << 8, first << 8) === state << 8) &&
        (rightClass !== Class.None ||
          Atomics.compareExchange(halves, (right >>> 1) - 2, rightBoundary, rightBoundary | first) ===
            rightBoundary);
      // No other thread can cause these, so another try would not help.
      if (isClaimed ? first !== mergedClass : bytes[right - 4] !== 0 || rightBoundary === 0)
        throw corruptHeap(block);
      if (isClaimed) {
        // Through `call`, V8 does not compile this for one handover, and again when it meets the next.
        onFreed.call(undefined, block);
        // If the block is a scope's, this takes it out: see `Prefixes`.
        words[block >>> 2] = 0;
        // Before the intent widens: a repair marks only the first header in it, and this one must not stay "in use".
        if (leftSize !== 0) bytes[block - 3] = State.Merged;
        words[intent + 1] = right + rightSize;
        words[intent] = block - leftSize;
        if (leftSize !== 0) lists.remove(block - leftSize, leftSize, leftClass);
        if (rightSize !== 0) lists.remove(right, rightSize, rightClass);
        if (rightSize !== 0) bytes[right - 3] = State.Merged;
        lists.insert(block - leftSize, leftSize + size + rightSize, bin, mergedClass);
      } else {
        // Whoever saw our announcement is waiting for our lock, and will look again.
        bytes[block - 3] = state;
      }
      words[intent] = 0;
      if (low !== Class.None && low !== high) locks.release(low);
      if (high !== Class.None && high !== first) locks.release(high);
      if (!isClaimed || !keepsLock) locks.release(first);
      if (isClaimed) return block - leftSize;
    }
  }

  /** Takes up to `most` bytes, after a `gap`, from a free block whose class is locked. What lies around them stays free. */
  private cut(block: number, sizeClass: number, gap: number, most: number, onTaken?: Handover): number {
    const { blocks, bytes, classes, lists, locks, words } = this;
    if (bytes[block - 3] !== sizeClass) throw corruptHeap(block);
    const end = block + blocks.sizeOf(block);
    const taken = block + gap;
    const size = end - taken - most < Bytes.MinBlock ? end - taken : most;
    const rest = taken + size;
    const restBin = classes.binOf(end - rest);
    const restClass = rest === end ? Class.None : this.classOfBin[restBin];
    const gapClass = gap && classes.classOf(gap);
    const high = Math.max(restClass, gapClass);
    const low = Math.min(restClass, gapClass);
    if (high !== Class.None && high !== sizeClass) locks.acquire(high);
    if (low !== Class.None && low !== high) locks.acquire(low);

    const intent = this.intents + sizeClass * Line.Words;
    words[intent + 1] = end;
    words[intent] = block;
    lists.remove(block, end - block, sizeClass);
    bytes[rest - 4] = 0;
    if (rest !== end) lists.insert(rest, end - rest, restBin, restClass);
    if (gap !== 0) lists.insert(block, gap, classes.binOf(gap), gapClass);
    blocks.setSize(taken, size);
    bytes[taken - 3] = State.Used;
    if (onTaken !== undefined) {
      // A repair overwrites the first word of its range, and that must be the word that the handover writes.
      words[intent + 1] = rest;
      words[intent] = taken;
      onTaken(taken);
    }
    words[intent] = 0;
    if (low !== Class.None && low !== high) locks.release(low);
    if (high !== Class.None && high !== sizeClass) locks.release(high);
    return taken;
  }
}
