/*
 * The common cases of malloc and free: a pop from, or a push onto, one of this thread's lists.
 *
 * They are written out on the arrays, in place of calling `Blocks` and `Slots`, whose formats they must
 * follow. Through those layers they pass V8's inlining budget, and take half as long again.
 */
import { type BlockCache, CachedBlock } from './block-cache.js';
import { Bytes, Class, State } from './blocks.js';
import type { Budget } from './budget.js';
import { corruptHeap } from './errors.js';
import type { Front } from './front.js';
import type { Parts } from './parts.js';
import type { SlotCache } from './slot-cache.js';
import { Page, slotStarts, Tag } from './slots.js';

const SLOT_STARTS = slotStarts();

export interface Lists {
  readonly slotCache: SlotCache;
  readonly blockCache: BlockCache;
  readonly budget: Budget;
}

export class FastPath {
  private readonly bytes: Uint8Array;
  private readonly halves: Uint16Array;
  private readonly words: Int32Array;
  private readonly slotHeads: Uint32Array;
  private readonly blockHeads: Uint32Array;
  private readonly slotCache: SlotCache;
  private readonly blockCache: BlockCache;
  private readonly budget: Budget;
  private readonly padding: number;
  private readonly firstBlock: number;
  private readonly limit: number;
  private readonly pageMap: number;
  private readonly linkMask: number;
  private readonly sealMask: number;

  /** With the cache off, the lists stay empty and the budget 0, so that every call goes on to `front`. */
  constructor(
    { blocks, slots, map, settings }: Parts,
    { slotCache, blockCache, budget }: Lists,
    private readonly front: Front,
  ) {
    this.bytes = blocks.bytes;
    this.halves = blocks.halves;
    this.words = slots.words;
    this.slotHeads = slotCache.heads;
    this.blockHeads = blockCache.heads;
    this.slotCache = slotCache;
    this.blockCache = blockCache;
    this.budget = budget;
    this.padding = settings.alignment - 1;
    this.firstBlock = map.firstBlock;
    // Addresses from here up are no small integers, and would slow this code down for all the others.
    this.limit = Math.min(map.limit, 2 ** 31 - Bytes.HugeBlock) | 0;
    this.pageMap = map.pageMap;
    this.linkMask = slots.linkMask;
    this.sealMask = slots.sealMask;
  }

  /** For a whole `request` from 1 to `CachedBlock.MaxRequest`. */
  allocate(request: number): number {
    const { words, padding } = this;
    if (request <= Page.MaxSlot) {
      const slotSize = (request + padding) & ~padding;
      const slot = this.slotHeads[slotSize >> 3];
      if (slot !== 0) {
        const word = slot >>> 2;
        const link = words[word];
        if ((link ^ words[word + 1] ^ slot) !== this.sealMask) throw corruptHeap(slot);
        this.slotHeads[slotSize >> 3] = link ^ this.linkMask;
        words[word] = words[word + 1] = 0;
        this.slotCache.bytes -= slotSize;
        return slot;
      }
    }
    const size = Math.max((request + Bytes.Header + padding) & ~padding, Bytes.MinBlock);
    const block = this.blockHeads[size >> 3];
    if (block === 0) return this.front.allocate(request);
    if (this.bytes[block - 3] !== State.Cached) throw corruptHeap(block);
    this.bytes[block - 3] = State.Used;
    this.blockHeads[size >> 3] = words[block >>> 2];
    this.blockCache.bytes -= size;
    return block;
  }

  /** False, with nothing changed, unless `ptr` is plainly a live block. */
  free(ptr: number): boolean {
    if ((ptr & ~this.padding) !== ptr || ptr < this.firstBlock || ptr >= this.limit) return false;
    const { bytes, words } = this;
    const word = ptr >> 2;
    const tag = bytes[this.pageMap + (ptr >> Page.Shift)];
    if (tag !== 0) {
      const granules = tag & Tag.SizeBits;
      const list = Math.min(tag ^ this.slotCache.homeBits, Tag.HomeUnit + granules);
      const seal = ptr ^ this.sealMask;
      const cached = this.slotCache.bytes + (granules << 3);
      if ((SLOT_STARTS[(ptr & (Page.Bytes - 1)) >> 3] & (1 << granules)) === 0) return false;
      if ((words[word] ^ words[word + 1]) === seal || cached > this.budget.slotBytes) return false;
      const link = this.slotHeads[list] ^ this.linkMask;
      words[word] = link;
      words[word + 1] = link ^ seal;
      this.slotHeads[list] = ptr;
      this.slotCache.bytes = cached;
      return true;
    }
    const list = this.halves[(ptr >> 1) - 1];
    const size = list << 3;
    const right = ptr + size;
    if (size < Bytes.MinBlock || right > this.limit || bytes[ptr - 3] !== State.Used) return false;
    if (bytes[right - 4] !== Class.None || bytes[right - 3] === 0) return false;
    const cached = this.blockCache.bytes + size;
    if (size > CachedBlock.MaxUnmerged || cached > this.budget.blockBytes) {
      this.front.freeBlock(ptr, size);
      return true;
    }
    const next = this.blockHeads[list];
    if (next === 0) this.blockCache.touch(list);
    bytes[ptr - 3] = State.Cached;
    words[word] = next;
    this.blockHeads[list] = ptr;
    this.blockCache.bytes = cached;
    return true;
  }
}
