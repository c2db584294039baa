/*
 * Small objects live without headers, as equal slots in a run: a block that fills one aligned page.
 *
 *   | slot | slot | ... | unused | next run | prev run | first free, free count | next block's header |
 *   0                           1008       1012       1016                     1020
 *
 * The page map has one byte a page, which gives the size of its slots, or 0. A free slot, cached or not,
 * holds a 56-bit mark made from its address and the heap's secret, and a byte that links it in its run.
 */
import type { Blocks } from './blocks.js';

export const PAGE_BYTES = 1024;
const PAGE_SHIFT = 10;
export const SLOT_AREA = 1008;
export const MAX_SLOT = 64;

/** The link of the last free slot in a run. Other links count in steps of 8 bytes. */
const NO_SLOT = 0xff;

export function runOf(slot: number): number {
  return (slot & -PAGE_BYTES) >>> 0;
}

export function slotsPerRun(slotSize: number): number {
  return (SLOT_AREA / slotSize) | 0;
}

/** The only code that knows the bytes of a run. */
export class Slots {
  private readonly bytes: Uint8Array;
  private readonly words: Int32Array;
  private readonly firstSecret: number;
  private readonly secondSecret: number;

  constructor(
    blocks: Blocks,
    private readonly pageMap: number,
    secret: readonly number[],
  ) {
    this.bytes = blocks.bytes;
    this.words = new Int32Array(blocks.words.buffer, 0, blocks.words.length);
    // The low bits are fixed so that neither zeroes nor an aligned address can be a mark.
    this.firstSecret = secret[0] | 1;
    this.secondSecret = secret[1] & ~0xff;
  }

  /** 0 when the address lies in no run. It cannot change while a live block lies there. */
  slotSizeAt(address: number): number {
    return this.bytes[this.pageMap + (address >>> PAGE_SHIFT)];
  }

  setSlotSize(run: number, slotSize: number): void {
    this.bytes[this.pageMap + (run >>> PAGE_SHIFT)] = slotSize;
  }

  isSlotStart(address: number, slotSize: number): boolean {
    const offset = address & (PAGE_BYTES - 1);
    return offset % slotSize === 0 && offset + slotSize <= SLOT_AREA;
  }

  isFree(slot: number): boolean {
    const word = slot >>> 2;
    return this.words[word] === (slot ^ this.firstSecret) && (this.words[word + 1] & ~0xff) === this.secondSecret;
  }

  markFree(slot: number): void {
    this.words[slot >>> 2] = slot ^ this.firstSecret;
    this.words[(slot >>> 2) + 1] = this.secondSecret;
  }

  clearMark(slot: number): void {
    this.words[slot >>> 2] = 0;
    this.words[(slot >>> 2) + 1] = 0;
  }

  /** Where a run's list links lie, in the form of a free block's. */
  nodeOf(run: number): number {
    return run + SLOT_AREA;
  }

  freeCountOf(run: number): number {
    return this.bytes[run + SLOT_AREA + 9];
  }

  startWithNoneFree(run: number): void {
    this.bytes[run + SLOT_AREA + 8] = NO_SLOT;
    this.bytes[run + SLOT_AREA + 9] = 0;
  }

  /** Returns the run's new count of free slots. */
  push(run: number, slot: number): number {
    const { bytes } = this;
    bytes[slot + 4] = bytes[run + SLOT_AREA + 8];
    bytes[run + SLOT_AREA + 8] = (slot - run) >> 3;
    return ++bytes[run + SLOT_AREA + 9];
  }

  firstFreeOf(run: number): number {
    return run + (this.bytes[run + SLOT_AREA + 8] << 3);
  }

  nextFreeOf(run: number, slot: number): number {
    return run + (this.bytes[slot + 4] << 3);
  }
}
