import type { Parts } from './parts.js';
import type { SlotCache } from './slot-cache.js';
import { Tag } from './slots.js';
import type { Spans } from './spans.js';

/** All the caches of a heap share this many bytes, or this share of a smaller heap. */
export const TOTAL_CACHE_BYTES = 4 * 2 ** 20;
const SHARE_OF_CAPACITY = 16;
/** Before it grows the heap, a thread drains a cache that holds more than this share of it. */
const DRAIN_SHARE = 512;
/** A drain that takes locks for fewer blocks is cheap enough to repeat. */
const COSTLY_DRAIN = 64;
const CREDIT_PER_BLOCK = 4;
/** Threads whose small blocks share cache lines slow each other down, with no lock in sight. */
const STEP_AMONG_OTHERS = 16 * 1024;
/** The lists of a thread that only frees shrink to about this. */
const TIGHT_BYTES = 8 * 1024;

/** How much one thread may cache: its part of a total that all the caches in use share equally. */
export class Budget {
  /** For the two kinds of lists together. */
  listBytes = 0;
  /** What each kind may reach before `divide` is due again. Two numbers, so that a free checks only one. */
  slotBytes = 0;
  blockBytes = 0;
  /** The count of caches that the limits were worked out for. 0 while this one is not counted. */
  private sharers = 0;
  /** Bytes by which the heap may grow with no drain. Without it, a tight heap would drain at each peak. */
  private credit = 0;
  /** `listBytes` before any `tighten`. */
  private fullListBytes = 0;
  private readonly words: Uint32Array;
  private readonly countWord: number;

  constructor(
    private readonly parts: Parts,
    private readonly spans: Spans,
    private readonly slotCache: SlotCache,
  ) {
    this.words = parts.blocks.words;
    this.countWord = parts.map.cacheCountWord;
  }

  refresh(): void {
    if (this.sharers === 0 || this.sharers !== this.words[this.countWord]) this.takeShare();
  }

  /** A thread that only frees has no use for a cache, in which each scattered slot pins a page. */
  tighten(): void {
    if (this.listBytes > TIGHT_BYTES) this.listBytes >>= 1;
  }

  relax(): void {
    this.listBytes = this.fullListBytes;
  }

  /** Gives each kind what it holds, and half of the room that is left. */
  divide(slotsHeld: number, blocksHeld: number): void {
    const half = (this.listBytes - slotsHeld - blocksHeld) >> 1;
    this.slotBytes = slotsHeld + half;
    this.blockBytes = blocksHeld + half;
  }

  leave(): void {
    if (this.sharers !== 0) Atomics.sub(this.words, this.countWord, 1);
    this.sharers = this.listBytes = this.slotBytes = this.blockBytes = 0;
  }

  /**
   * Beside other threads a drain saves only our part of all that is cached, and mixes our blocks with theirs.
   * So it waits until the caches, if they are like ours, are half the heap.
   */
  isWorthDraining(cachedBytes: number): boolean {
    return cachedBytes > this.parts.arena.bytes / (this.sharers <= 1 ? DRAIN_SHARE : 2 * this.sharers);
  }

  /** The bytes to take at a time: a share of the heap, and beside other threads enough to keep apart from them. */
  stepFor(shareOfHeap: number): number {
    const step = Math.max(this.parts.arena.bytes / shareOfHeap, this.sharers > 1 ? STEP_AMONG_OTHERS : 0);
    return Math.min(step, this.spans.maxSize) & -16;
  }

  earnCredit(blocksReleased: number): void {
    if (blocksReleased > COSTLY_DRAIN) this.credit += blocksReleased * CREDIT_PER_BLOCK;
  }

  /** The heap grows by at least the share that would make a drain worth it, so that is the least price. */
  spendCredit(bytes: number): boolean {
    if (this.credit < bytes) return false;
    this.credit = Math.max(0, this.credit - Math.max(bytes, (this.parts.arena.bytes / DRAIN_SHARE) | 0));
    return true;
  }

  /** Two caches may get one home, which costs only speed. */
  private join(): void {
    const home = Atomics.add(this.words, this.countWord, 1) % Tag.Homes;
    Atomics.or(this.words, this.parts.map.homesWord, 1 << home);
    this.slotCache.homeBits = home * Tag.HomeUnit;
  }

  /** Three quarters of the share are for the lists, and the rest for the three spans. */
  private takeShare(): void {
    if (this.sharers === 0) this.join();
    this.sharers = Math.max(1, this.words[this.countWord]);
    const share = Math.min(TOTAL_CACHE_BYTES, this.parts.settings.bytes / SHARE_OF_CAPACITY) / this.sharers;
    this.listBytes = this.fullListBytes = (share * 0.75) | 0;
    this.slotBytes = this.blockBytes = 0;
    this.spans.limitTo((share / 12) & -16);
  }
}
