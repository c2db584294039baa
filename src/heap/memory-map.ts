/*
 *   | settings | supervisor | control | bitmap | locks | misses | blocks -> ... | records | roots | list heads | huge sizes | page map |
 *   '----------------------- control area ----------------------'         limit '----------------------- tables ----------------------'
 */
import { Bytes } from './blocks.js';
import { debugAreaBytes } from './debug/area.js';
import { localClassOf, sizeOfLocalClass } from './local/local-classes.js';
import { List, Local, listsOf, Outbox } from './local/record.js';
import { Line } from './lock.js';
import { Page } from './pages.js';
import { badSetting, type Settings, settingsBytes } from './settings.js';
import type { SizeClasses } from './size-classes.js';

const CACHE_LINE = 64;
const KiB = 1024;
/** A page's entry has 7 bits for its owner. */
const MAX_LOCAL_HEAPS = 127;
const MAX_ROOTS = 4096;
/** A spare's size must fit its header. */
const LARGEST_LOCAL_SIZE = Bytes.HugeBlock / 2;

/**
 * Guards the end of the heap. It has the number that no class has.
 *
 * The order of locks is: an inbox, the growth lock, the classes from the largest down, the recovery lock. A thread
 * never waits for a lock that comes before one it holds, nor for that of a local heap. So no cycle of waiters can form.
 */
export const GROWTH_LOCK = 0;

/** The words of the control line. Every thread reads it, and all of them change rarely. */
export const enum Control {
  /** The address of the epilogue. */
  End,
  /** The highest `End` before the last reset. No byte from there and from `End` on has been written. */
  DirtyEnd,
  /** Counts the resets, from a random start. */
  Generation,
  /** Counts the handles ever made. */
  Handles,
  /** The local heaps that are open, which share the limits. */
  OpenHeaps,
  /** The local heaps that were ever open. They are the first ones. */
  UsedHeaps,
  /** Not 0 while locks are marked as abandoned and not yet repaired. */
  RepairsDue,
  /** The first of the blocks that a repair left to be freed. */
  Orphans,
  /** Names the placement for which each class's `NoFit` holds. */
  NoFitPlacement,
  /** Not 0 once the heap has had enough traffic to spend space on speed. */
  IsBusy,
  /** The length that the heap may reach without another collection. */
  CollectAt,
  /** Counts the answers to requests for free memory. A thread that has asked sleeps on it. */
  Answers,
}

/** What a class keeps on its lock's cache line, around the lock's counters. */
export const enum ClassWord {
  /** If not 0, the class has no fit for this many bytes. */
  NoFit = 1,
  FreeBytes = 8,
  /** Two words: see `intent.ts`. */
  Intent = 10,
  /** The heads of its first bins. A class with more has the rest in the table. */
  Heads = 12,
}

/** Where each part of a heap lies. Names that end in `Word` or `Words` index a `Uint32Array`. */
export class MemoryMap {
  /** After the settings, and empty without `debug`. */
  readonly debugArea: number;
  /** See `Supervision`. A reset leaves this line alone. */
  readonly supervisorLine: number;
  readonly controlWords: number;
  readonly bitmapWords: number;
  /** The growth lock, one lock for each class, and the recovery lock. */
  readonly locks: number;
  readonly recoveryLock: number;
  /** A counter for each local class: see `Refill`. */
  readonly missWords: number;
  readonly controlBytes: number;
  readonly firstBlock: number;
  /** The highest address that the epilogue can have. */
  readonly limit: number;
  readonly localHeapCount: number;
  readonly localClassCount: number;
  /** 0 when there are no local heaps. */
  readonly largestLocalSize: number;
  /** See `Roots`. */
  readonly rootWords: number;
  readonly rootCount: number;
  /** Where the head of each free list lies. */
  readonly binHeadWords: Int32Array;
  /** These two are indexed by absolute address, so their entry 0 may lie before the table. */
  readonly hugeSizeWords: number;
  readonly pageMapWords: number | undefined;
  readonly tablesEnd: number;
  private readonly recordsWord: number;
  private readonly recordWords: number;

  constructor(settings: Settings, classes: SizeClasses) {
    const { byteOffset, bytes, alignment } = settings;
    this.debugArea = byteOffset + settingsBytes(settings);
    this.supervisorLine = roundUp(this.debugArea + (settings.debug ? debugAreaBytes(bytes) : 0), CACHE_LINE);
    const controlLines = this.supervisorLine + CACHE_LINE;
    this.controlWords = controlLines / 4;
    this.bitmapWords = (controlLines + CACHE_LINE) / 4;
    this.locks = controlLines + 2 * CACHE_LINE;
    this.recoveryLock = classes.count + 1;
    this.missWords = this.lockWordOf(this.recoveryLock + 1);
    this.localHeapCount = settings.threadCache ? localHeapsFor(bytes) : 0;
    const hasPages = this.localHeapCount > 0;
    this.localClassCount = hasPages ? localClassOf(Math.min(bytes / 256, LARGEST_LOCAL_SIZE)) + 1 : 0;
    this.largestLocalSize = hasPages ? sizeOfLocalClass(this.localClassCount - 1) & -alignment : 0;
    const controlEnd = roundUp(4 * (this.missWords + this.localClassCount), CACHE_LINE);
    this.controlBytes = controlEnd - byteOffset;
    this.firstBlock = controlEnd + alignment;

    this.tablesEnd = roundDown(byteOffset + bytes, 4);
    const pageMap = this.tablesEnd / 4 - (hasPages ? entriesFor(bytes, Page.Unit) : 0);
    const hugeSizes = pageMap - entriesFor(bytes, Bytes.HugeBlock);
    this.pageMapWords = hasPages ? pageMap - Math.floor(byteOffset / Page.Unit) : undefined;
    this.hugeSizeWords = hugeSizes - Math.floor(byteOffset / Bytes.HugeBlock);
    const headTable = hugeSizes - classes.binCount;
    this.binHeadWords = Int32Array.from(classes.classOfBin, (sizeClass, bin) => {
      const place = ClassWord.Heads + bin - classes.firstBin[sizeClass];
      return place < Line.Words ? this.lockWordOf(sizeClass) + place : headTable + bin;
    });
    const listWords = List.Words * this.localClassCount + Outbox.Words * this.localHeapCount;
    this.recordWords = roundUp(Local.Lists + listWords, Line.Words);
    this.rootCount = Math.min(8 + Math.floor(bytes / (16 * KiB)), MAX_ROOTS);
    this.rootWords = headTable - 2 * this.rootCount;
    this.recordsWord = roundDown(this.rootWords, Line.Words) - this.recordWords * this.localHeapCount;
    this.limit = 4 * this.recordsWord;

    if (this.limit - this.firstBlock < Bytes.MinBlock) {
      const needed = bytes + roundUp(this.firstBlock + Bytes.MinBlock - this.limit, CACHE_LINE);
      throw badSetting(`a heap of ${bytes} bytes is too small: this layout needs about ${needed}`);
    }
  }

  /** The first word of a lock's cache line. */
  lockWordOf(lock: number): number {
    return (this.locks >>> 2) + lock * Line.Words;
  }

  /** The first word of a local heap's record. */
  recordOf(localHeap: number): number {
    return this.recordsWord + localHeap * this.recordWords;
  }

  outboxOf(record: number, owner: number): number {
    return listsOf(record, this.localClassCount) + Outbox.Words * owner;
  }

  /** The number of a local heap's lock. Locks are numbered by their cache lines. */
  leaseOf(localHeap: number): number {
    return (this.recordOf(localHeap) + Local.Lock - this.lockWordOf(0)) >> 4;
  }

  inboxLockOf(localHeap: number): number {
    return this.leaseOf(localHeap) + (Local.InboxLock >> 4);
  }
}

/** One for each 256 KiB. A small heap still gets a few. */
function localHeapsFor(bytes: number): number {
  const count = Math.max(bytes / (256 * KiB), Math.min(4, bytes / (32 * KiB)));
  return Math.floor(Math.min(count, MAX_LOCAL_HEAPS));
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
