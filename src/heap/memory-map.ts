/*
 *   | settings | supervisor | control | bitmap | locks | blocks -> ... | records | list heads | huge sizes | page map |
 *   '------------------ control area ------------------'         limit '------------------- tables ------------------'
 */
import { Bytes, mostLocalHeaps } from './blocks.js';
import { Local } from './local/record.js';
import { Line, LOCK_BYTES } from './lock.js';
import { badSetting, type Settings, settingsBytes } from './settings.js';
import type { SizeClasses } from './size-classes.js';
import { Page, Tag } from './slots.js';

const CACHE_LINE = 64;
export const RUN_LISTS = Page.MaxSlot / 8;

/** The records of the local heaps get this share of the capacity. */
const RECORD_SHARE = 256;
/** A small heap still gets a few records, one for each 32 KiB. */
const FEWEST_RECORDS = 4;
const BYTES_FOR_A_RECORD = 32 * 1024;

/** The words of the control line. Every thread reads it, and all of them change rarely. */
export const enum Control {
  /** The address of the epilogue. */
  End,
  /** The highest `End` before the last reset. No byte from there and from `End` on has been written. */
  DirtyEnd,
  /** Counts the resets. */
  Generation,
  /** Counts the handles ever made. */
  Handles,
  /** The local heaps that are open, which share the budget. */
  OpenHeaps,
  /** The local heaps that were ever open. They are the first ones. */
  UsedHeaps,
  /** Not 0 while locks are marked as abandoned and not yet repaired. */
  RepairsDue,
  /** The first of the blocks that a repair left to be freed. */
  Orphans,
  /** The alignment for which each class's `NoFit` holds. */
  NoFitAlignment,
  /** The most bytes that were seen in use at once. */
  PeakUsed,
  /** The length that the heap may reach without another collection. */
  CollectAt,
  /** Counts the answers to requests for free memory. A thread that has asked sleeps on it. */
  Answers,
}

/** What a class keeps on its lock's cache line, around the lock's counters. */
export const enum Spare {
  /** If not 0, the class has no fit for this many bytes. */
  NoFit = 1,
  FreeBlockBytes = 8,
  FreeSlotBytes = 9,
  /** Two words: see `Intent`. */
  Intent = 10,
  /** The heads of its first bins. A class with more has the rest in the table. */
  Heads = 12,
}

/** Where each part of a heap lies. Names that end in `Word` or `Words` index a `Uint32Array`. */
export class MemoryMap {
  /** See `Supervision`. A reset leaves this line alone. */
  readonly supervisorLine: number;
  readonly controlWords: number;
  readonly bitmapWords: number;
  /** The growth lock, one lock for each class, and the recovery lock. */
  readonly locks: number;
  readonly recoveryLock: number;
  readonly controlBytes: number;
  readonly firstBlock: number;
  /** The highest address that the epilogue can have. */
  readonly limit: number;
  readonly localHeapCount: number;
  /** Where the head of each free list lies. */
  readonly binHeadWords: Int32Array;
  readonly runHeadWords: number;
  /** These two are indexed by absolute address, so their entry 0 may lie before the table. */
  readonly hugeSizeWords: number;
  readonly pageMap: number;
  readonly tablesEnd: number;
  private readonly records: number;

  constructor(settings: Settings, classes: SizeClasses) {
    const { byteOffset, bytes, alignment } = settings;
    this.supervisorLine = roundUp(byteOffset + settingsBytes(settings), CACHE_LINE);
    const controlLines = this.supervisorLine + CACHE_LINE;
    this.controlWords = controlLines / 4;
    this.bitmapWords = (controlLines + CACHE_LINE) / 4;
    this.locks = controlLines + 2 * CACHE_LINE;
    this.recoveryLock = classes.count + 1;
    const controlEnd = this.locks + (this.recoveryLock + 1) * LOCK_BYTES;
    this.controlBytes = controlEnd - byteOffset;
    this.firstBlock = controlEnd + alignment;

    this.localHeapCount = settings.threadCache
      ? Math.min(recordsFor(bytes), mostLocalHeaps(classes.count))
      : 0;
    this.tablesEnd = roundDown(byteOffset + bytes, 4);
    const pages = this.tablesEnd - roundUp(entriesFor(bytes, Page.Bytes), 4);
    const hugeSizes = pages - 4 * entriesFor(bytes, Bytes.HugeBlock);
    this.pageMap = pages - Math.floor(byteOffset / Page.Bytes);
    this.hugeSizeWords = hugeSizes / 4 - Math.floor(byteOffset / Bytes.HugeBlock);
    this.runHeadWords = hugeSizes / 4 - RUN_LISTS * Math.min(Tag.Owners, this.localHeapCount);
    const headTable = this.runHeadWords - classes.binCount;
    this.binHeadWords = Int32Array.from(classes.classOfBin, (sizeClass, bin) => {
      const place = Spare.Heads + bin - classes.firstBin[sizeClass];
      return place < Line.Words ? this.lockWordOf(sizeClass) + place : headTable + bin;
    });
    this.records = roundDown(headTable * 4, CACHE_LINE) - 4 * Local.Words * this.localHeapCount;
    this.limit = this.records;

    if (this.limit - this.firstBlock < Bytes.MinBlock) {
      const needed = bytes + roundUp(this.firstBlock + Bytes.MinBlock - this.limit, CACHE_LINE);
      throw badSetting(`a heap of ${bytes} bytes is too small: this layout needs about ${needed}`);
    }
  }

  /** The first word of a lock's cache line. */
  lockWordOf(lock: number): number {
    return (this.locks >>> 2) + lock * Line.Words;
  }

  /** The number of the lock whose line starts at `word`. The locks in the records are numbered in this way. */
  lockAt(word: number): number {
    return (word - (this.locks >>> 2)) >> 4;
  }

  /** Whether this is the lock of a local heap. */
  isLease(lock: number): boolean {
    return (
      lock > this.recoveryLock && (this.lockWordOf(lock) - this.recordOf(0)) % Local.Words === Local.Lock
    );
  }

  /** The first word of a local heap's record. */
  recordOf(localHeap: number): number {
    return (this.records >>> 2) + localHeap * Local.Words;
  }
}

function recordsFor(bytes: number): number {
  const byShare = bytes / RECORD_SHARE / (4 * Local.Words);
  return Math.floor(Math.max(byShare, Math.min(FEWEST_RECORDS, bytes / BYTES_FOR_A_RECORD)));
}

/** One more than would fit, since the heap need not start on a multiple of `stride`. */
function entriesFor(bytes: number, stride: number): number {
  return Math.ceil(bytes / stride) + 1;
}

function roundUp(value: number, step: number): number {
  return Math.ceil(value / step) * step;
}

function roundDown(value: number, step: number): number {
  return Math.floor(value / step) * step;
}
