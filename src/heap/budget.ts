import type { Parts } from './parts.js';
import type { Spans } from './spans.js';

/** All the caches of a heap share this many bytes, or this share of a smaller heap. */
const TOTAL_BYTES = 4 * 2 ** 20;
const SHARE_OF_CAPACITY = 16;
/** Before it grows the heap, a thread drains a cache that holds more than this share of it. */
const DRAIN_SHARE = 512;
/** A drain that takes locks for fewer blocks is cheap enough to repeat. */
const COSTLY_DRAIN = 64;
const CREDIT_PER_BLOCK = 4;

/** How much one thread may cache: its part of a total that all the caches in use share equally. */
export class Budget {
  slotBytes = 0;
  blockBytes = 0;
  /** The count of caches that the limits were worked out for. 0 while this one is not counted. */
  private sharers = 0;
  /** Bytes by which the heap may grow with no drain. Without it, a tight heap would drain at each peak. */
  private credit = 0;
  private readonly words: Uint32Array;
  private readonly countWord: number;

  constructor(
    private readonly parts: Parts,
    private readonly spans: Spans,
  ) {
    this.words = parts.blocks.words;
    this.countWord = parts.map.cacheCountWord;
  }

  refresh(): void {
    if (this.sharers === 0 || this.sharers !== this.words[this.countWord]) this.takeShare();
  }

  leave(): void {
    if (this.sharers !== 0) Atomics.sub(this.words, this.countWord, 1);
    this.sharers = this.slotBytes = this.blockBytes = 0;
  }

  isWorthDraining(cachedBytes: number): boolean {
    return cachedBytes > this.parts.arena.bytes / DRAIN_SHARE;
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

  /** Half of the share is for blocks, and an eighth each for the slots and the three spans. */
  private takeShare(): void {
    if (this.sharers === 0) Atomics.add(this.words, this.countWord, 1);
    this.sharers = Math.max(1, this.words[this.countWord]);
    const share = Math.min(TOTAL_BYTES, this.parts.settings.bytes / SHARE_OF_CAPACITY) / this.sharers;
    this.blockBytes = (share / 2) | 0;
    this.slotBytes = (share / 8) & -16;
    this.spans.limitTo(this.slotBytes);
  }
}
