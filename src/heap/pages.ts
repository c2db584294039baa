/*
 * A page is a used block of the central heap, cut into slots of one size. A slot has no header.
 *
 *   | next | prev | first free | free count | slot | slot | ... | unused | the next block's header |
 *   0                                       16                                   a multiple of 1 KiB
 *
 * Pages start at a multiple of 1 KiB. The page map has an entry for each KiB of the heap: 0 outside pages, and
 * else all that `free` must know, so that it reads nothing from another thread's page.
 *
 *   bits:  | 23-31: slots in the page | 16-22: owner + 1 | 10-15: KiB from its start | 2-9: local class |
 *
 * The owner is the local heap that allocates from the page. Only its holder writes the page's first four words.
 * A page's first entry is written last. While it says that there are no slots, the page is blank: its slots
 * are being made or erased.
 *
 * A free slot, in any list, holds two words: a link to the next one, and a checksum of that link and its own
 * address. Both are masked with the heap's secret, so that no payload passes for them. They are erased when a
 * page goes back. Otherwise a program could copy them, as uninitialized bytes, into a live slot at the same address.
 */
import type { Blocks } from './blocks.js';
import { corruptHeap } from './errors.js';
import { sizeOfLocalClass } from './local/local-classes.js';

export const enum Page {
  UnitShift = 10,
  Unit = 1 << UnitShift,
  MaxBytes = 64 * Unit,
  /** The bytes before the first slot. */
  Header = 16,
  /** With the next block's header. */
  Overhead = Header + 4,
  /** These two bound the quotients in `FastPath`. */
  SlotLimit = 512,
  MaxSlot = 8 * Unit,
}

export const enum PageWord {
  Next,
  Prev,
  Free,
  FreeCount,
}

export const enum Entry {
  /** So that these bits are also the place of the class's lists in a record. */
  ClassShift = 2,
  ClassBits = 0xff << ClassShift,
  OffsetBits = 0x3f << 10,
  OwnerShift = 16,
  OwnerBits = 0x7f << OwnerShift,
  SlotsShift = 23,
}

export function ownerIn(entry: number): number {
  return ((entry & Entry.OwnerBits) >> Entry.OwnerShift) - 1;
}

export function ownerBitsOf(owner: number): number {
  return (owner + 1) << Entry.OwnerShift;
}

export function classIn(entry: number): number {
  return (entry & Entry.ClassBits) >> Entry.ClassShift;
}

export function slotSizeIn(entry: number): number {
  return sizeOfLocalClass(classIn(entry));
}

export function slotCountIn(entry: number): number {
  return entry >>> Entry.SlotsShift;
}

/** The page that holds `address`, whose entry this is. */
export function pageOf(address: number, entry: number): number {
  return ((address & -Page.Unit) - (entry & Entry.OffsetBits)) >>> 0;
}

export function slotsThatFit(pageBytes: number, slotSize: number): number {
  return ((pageBytes - Page.Overhead) / slotSize) | 0;
}

/** With `FastPath`, the only code that knows the bytes of a page. */
export class Pages {
  readonly words: Int32Array;
  readonly linkMask: number;
  readonly checksumMask: number;

  /** `map` is the index in `words` that the entry for address 0 would have. A heap with no local heaps has none. */
  constructor(
    private readonly blocks: Blocks,
    private readonly map: number | undefined,
    secret: readonly number[],
  ) {
    this.words = new Int32Array(blocks.words.buffer, 0, blocks.words.length);
    // Odd, so that neither zeroes nor aligned addresses can pass.
    this.linkMask = secret[0] | 1;
    this.checksumMask = secret[1] | 1;
  }

  /** While a live block lies at the address, only the owner can change. */
  entryAt(address: number): number {
    return this.map === undefined ? 0 : this.words[this.map + (address >>> Page.UnitShift)];
  }

  /** The block may have a few more bytes, which were too few to stay free. */
  bytesOf(page: number): number {
    return this.blocks.sizeOf(page) & -Page.Unit;
  }

  setBlank(page: number, owner: number, localClass: number): void {
    this.setEntry(page, ownerBitsOf(owner) | (localClass << Entry.ClassShift));
  }

  /** Cuts a blank page into slots, which are all free. */
  format(page: number): void {
    const { words } = this;
    const blank = this.entryAt(page);
    const slotSize = slotSizeIn(blank);
    const count = slotsThatFit(this.bytesOf(page), slotSize);
    const first = page + Page.Header;
    const last = first + (count - 1) * slotSize;
    for (let slot = first; slot < last; slot += slotSize) this.markFree(slot, slot + slotSize);
    this.markFree(last, 0);
    words[(page >>> 2) + PageWord.Free] = first;
    words[(page >>> 2) + PageWord.FreeCount] = count;
    this.setEntries(page, blank | (count << Entry.SlotsShift));
  }

  /** Makes an empty page blank again. */
  erase(page: number): void {
    const entry = this.entryAt(page);
    this.setBlank(page, ownerIn(entry), classIn(entry));
    const slotSize = slotSizeIn(entry);
    const end = page + Page.Header + slotCountIn(entry) * slotSize;
    for (let slot = page + Page.Header; slot < end; slot += slotSize) this.words[slot >>> 2] = 0;
    this.clearEntries(page + Page.Unit, page + this.bytesOf(page));
  }

  /** For each KiB that starts in this range. */
  clearEntries(start: number, end: number): void {
    for (let unit = start + (-start & (Page.Unit - 1)); unit < end; unit += Page.Unit) {
      if (this.entryAt(unit) !== 0) this.setEntry(unit, 0);
    }
  }

  /** The first entry changes first. It decides whose repair finishes this. */
  setOwner(page: number, owner: number): void {
    const entry = (this.entryAt(page) & ~Entry.OwnerBits) | ownerBitsOf(owner);
    this.setEntry(page, entry);
    this.setEntries(page, entry);
  }

  *slotsOf(page: number): Generator<number> {
    const entry = this.entryAt(page);
    for (let index = 0; index < slotCountIn(entry); index++)
      yield page + Page.Header + index * slotSizeIn(entry);
  }

  /** False also outside pages. */
  isSlot(address: number, entry = this.entryAt(address)): boolean {
    const index = (address - pageOf(address, entry) - Page.Header) / slotSizeIn(entry);
    return index >>> 0 === index && index < slotCountIn(entry);
  }

  hasChecksum(slot: number): boolean {
    const word = slot >>> 2;
    return (this.words[word] ^ this.words[word + 1] ^ slot) === this.checksumMask;
  }

  /** A random payload passes the checksum once in 2^32, so the link must also lead to a free slot. */
  isFree(slot: number): boolean {
    if (!this.hasChecksum(slot)) return false;
    const next = this.nextOf(slot);
    return next === 0 || (this.isSlot(next) && this.hasChecksum(next));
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

  private setEntries(page: number, first: number): void {
    for (let offset = this.bytesOf(page) - Page.Unit; offset >= 0; offset -= Page.Unit)
      this.setEntry(page + offset, first | offset);
  }

  private setEntry(address: number, entry: number): void {
    this.words[(this.map as number) + (address >>> Page.UnitShift)] = entry;
  }
}
