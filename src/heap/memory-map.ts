/*
 *   | settings | end | bitmap | locks | blocks -> ...        limit | list heads | huge sizes | page map |
 *   '--------- control area ----------'                            '-------------- tables --------------'
 */
import { Bytes } from './blocks.js';
import { LOCK_BYTES, LOCK_SPARE_OFFSET } from './lock.js';
import { badSetting, type Settings, settingsBytes } from './settings.js';
import type { SizeClasses } from './size-classes.js';
import { Page, Tag } from './slots.js';

const CACHE_LINE = 64;
const RUN_LISTS = Page.MaxSlot / 8;

/** What a class keeps on its lock's cache line, where the holder reaches it at no further cost. */
export const enum Spare {
  FreeBlockBytes = 0,
  FreeSlotBytes = 1,
  /** The heads of its first bins. A class with more has the rest in the table. */
  Heads = 2,
}
const SPARE_WORDS = (LOCK_BYTES - LOCK_SPARE_OFFSET) / 4;

/** Where each part of a heap lies. Names that end in `Word` or `Words` index a `Uint32Array`. */
export class MemoryMap {
  /** Holds the address of the epilogue. */
  readonly endWord: number;
  /** Counts the thread caches in use. */
  readonly cacheCountWord: number;
  /** A bit for each home that a cache has had. */
  readonly homesWord: number;
  readonly bitmapWords: number;
  readonly locks: number;
  readonly controlBytes: number;
  readonly firstBlock: number;
  /** The highest address that the epilogue can have. */
  readonly limit: number;
  /** Where the head of each free list lies. */
  readonly binHeadWords: Int32Array;
  readonly runHeadWords: number;
  /** These two are indexed by absolute address, so their entry 0 may lie before the table. */
  readonly hugeSizeWords: number;
  readonly pageMap: number;
  readonly tablesEnd: number;

  constructor(
    private readonly settings: Settings,
    private readonly classes: SizeClasses,
  ) {
    const { byteOffset, bytes, alignment } = settings;
    const controlLines = roundUp(byteOffset + settingsBytes(settings), CACHE_LINE);
    this.endWord = controlLines / 4;
    this.cacheCountWord = this.endWord + 1;
    this.homesWord = this.endWord + 2;
    this.bitmapWords = (controlLines + CACHE_LINE) / 4;
    this.locks = controlLines + 2 * CACHE_LINE;
    const controlEnd = this.locks + (classes.count + 1) * LOCK_BYTES;
    this.controlBytes = controlEnd - byteOffset;
    this.firstBlock = controlEnd + alignment;

    this.tablesEnd = roundDown(byteOffset + bytes, 4);
    const pages = this.tablesEnd - roundUp(entriesFor(bytes, Page.Bytes), 4);
    const hugeSizes = pages - 4 * entriesFor(bytes, Bytes.HugeBlock);
    this.pageMap = pages - Math.floor(byteOffset / Page.Bytes);
    this.hugeSizeWords = hugeSizes / 4 - Math.floor(byteOffset / Bytes.HugeBlock);
    this.runHeadWords = hugeSizes / 4 - RUN_LISTS * Tag.Homes;
    const headTable = this.runHeadWords - classes.binCount;
    this.binHeadWords = Int32Array.from(classes.classOfBin, (sizeClass, bin) => {
      const place = Spare.Heads + bin - classes.firstBin[sizeClass];
      return place < SPARE_WORDS ? this.spareWordOf(sizeClass, place) : headTable + bin;
    });
    this.limit = roundDown(headTable * 4, alignment);

    if (this.limit - this.firstBlock < Bytes.MinBlock) {
      const needed = bytes + this.firstBlock + Bytes.MinBlock - this.limit;
      throw badSetting(`a heap of ${bytes} bytes is too small: this layout needs about ${needed}`);
    }
  }

  spareWordOf(sizeClass: number, place: number): number {
    return ((this.locks + sizeClass * LOCK_BYTES + LOCK_SPARE_OFFSET) >>> 2) + place;
  }

  /** The high-water mark: all the blocks, and the list heads and table entries that a heap that long can use. */
  heapBytes(end: number, homes: number): number {
    const blockBytes = end - this.firstBlock;
    const heads = this.classes.binOf(blockBytes) + 1 + RUN_LISTS * homes;
    const tables =
      4 * heads + 4 * Math.ceil(blockBytes / Bytes.HugeBlock) + Math.ceil(blockBytes / Page.Bytes);
    return this.settings.alignment + blockBytes + tables;
  }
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
