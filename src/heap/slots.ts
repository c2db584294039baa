/*
 * Small objects live without headers, as equal slots in a run: a block that fills one aligned page.
 *
 *   | slot | slot | ... | unused | next run | prev run | first free, free count | next block's header |
 *   0                           1008       1012       1016                     1020
 *
 * The page map has a one-byte tag for each page: 0, or the size of its slots and its owner. The owner is the
 * local heap that allocates from the run, counted modulo 16.
 *
 * A free slot, in its run or in a cache, holds two words: a link to the next one, and a checksum of that
 * link and its own address. Both are masked with the heap's secret, so that no payload passes for them.
 */
import type { Blocks } from './blocks.js';
import { corruptHeap } from './errors.js';

export const enum Page {
  Shift = 10,
  Bytes = 1 << Shift,
  SlotArea = 1008,
  MaxSlot = 64,
}

/** A tag is `owner * OwnerUnit + slotSize / 8`. */
export const enum Tag {
  OwnerUnit = 16,
  SizeBits = OwnerUnit - 1,
  Owners = 256 / OwnerUnit,
}

/** The word of a run that holds the offset of its first free slot, and above that their count. */
const FREE_WORD = (Page.SlotArea + 8) / 4;

/** For each 8 bytes of a page, a bit for each slot size that has a slot there. Quicker than `%`. */
export function slotStarts(): Int32Array {
  const starts = new Int32Array(Page.Bytes / 8);
  for (let size = 8; size <= Page.MaxSlot; size += 8) {
    for (let offset = 0; offset + size <= Page.SlotArea; offset += size)
      starts[offset / 8] |= 1 << (size / 8);
  }
  return starts;
}

export function slotSizeIn(tag: number): number {
  return (tag & Tag.SizeBits) << 3;
}

export function runOf(slot: number): number {
  return (slot & -Page.Bytes) >>> 0;
}

export function slotsPerRun(slotSize: number): number {
  return (Page.SlotArea / slotSize) | 0;
}

/** With `FastPath`, the only code that knows the bytes of a run. */
export class Slots {
  private readonly bytes: Uint8Array;
  readonly words: Int32Array;
  readonly linkMask: number;
  readonly checksumMask: number;

  constructor(
    blocks: Blocks,
    private readonly pageMap: number,
    secret: readonly number[],
  ) {
    this.bytes = blocks.bytes;
    this.words = new Int32Array(blocks.words.buffer, 0, blocks.words.length);
    // Odd, so that neither zeroes nor aligned addresses can pass.
    this.linkMask = secret[0] | 1;
    this.checksumMask = secret[1] | 1;
  }

  /** While a live block lies at the address, only the owner can change. */
  tagAt(address: number): number {
    return this.bytes[this.pageMap + (address >>> Page.Shift)];
  }

  setTag(run: number, tag: number): void {
    this.bytes[this.pageMap + (run >>> Page.Shift)] = tag;
  }

  /** 0 when the address lies in no run. */
  slotSizeAt(address: number): number {
    return slotSizeIn(this.tagAt(address));
  }

  isSlotStart(address: number, slotSize: number): boolean {
    const offset = address & (Page.Bytes - 1);
    return offset % slotSize === 0 && offset + slotSize <= Page.SlotArea;
  }

  hasChecksum(slot: number): boolean {
    const word = slot >>> 2;
    return (this.words[word] ^ this.words[word + 1] ^ slot) === this.checksumMask;
  }

  /** A random payload passes the checksum once in 2^32, so the link must also lead to a free slot. */
  isFree(slot: number): boolean {
    if (!this.hasChecksum(slot)) return false;
    const next = this.nextOf(slot);
    return (
      next === 0 ||
      (next % 8 === 0 && this.slotSizeAt(next) === this.slotSizeAt(slot) && this.hasChecksum(next))
    );
  }

  nextOf(slot: number): number {
    return (this.words[slot >>> 2] ^ this.linkMask) >>> 0;
  }

  /** `nextOf`, for a slot that must be free. */
  follow(slot: number): number {
    if (!this.hasChecksum(slot)) throw corruptHeap(slot);
    return this.nextOf(slot);
  }

  markFree(slot: number, next: number): void {
    const link = next ^ this.linkMask;
    this.words[slot >>> 2] = link;
    this.words[(slot >>> 2) + 1] = link ^ slot ^ this.checksumMask;
  }

  markLive(slot: number): void {
    this.words[slot >>> 2] = 0;
    this.words[(slot >>> 2) + 1] = 0;
  }

  /** Where a run's list links lie, in the form of a free block's. */
  nodeOf(run: number): number {
    return run + Page.SlotArea;
  }

  freeCountOf(run: number): number {
    return this.words[(run >>> 2) + FREE_WORD] >> Page.Shift;
  }

  /** Only for a run that has one. */
  firstFreeOf(run: number): number {
    return run + (this.words[(run >>> 2) + FREE_WORD] & (Page.Bytes - 1));
  }

  setFreeSlots(run: number, first: number, count: number): void {
    this.words[(run >>> 2) + FREE_WORD] = (count << Page.Shift) | (first & (Page.Bytes - 1));
  }
}
