/*
 * The common cases of malloc and free: one pop from, or one push onto, the ready list of a local class. What
 * follows them here takes no lock either, and changes only this local heap.
 *
 * It is all written out on the arrays, in place of calling `Blocks` and `Pages`, whose formats it must follow.
 * No method makes a call between two stores that belong together, so a stack overflow cannot part them.
 * All changes to the local heap lie between `enter` and `leave`. After a block is taken, `leave` is written out:
 * V8 could stop the thread at a call, before a scope has noted the block.
 */
import { Bytes, State } from '../blocks.js';
import type { Placement } from '../central/placement.js';
import { corruptHeap } from '../errors.js';
import { Control } from '../memory-map.js';
import { Entry, ownerBitsOf, Page, PageWord } from '../pages.js';
import type { Parts } from '../parts.js';
import { localClassOf } from './local-classes.js';
import { List, Local, Misses, Outbox } from './record.js';
import { Tuning } from './tuning.js';

/** What the fast path calls when it cannot go on. These also explain a bad argument. */
export interface Fallback {
  malloc(size: number, placement?: Placement): number;
  free(ptr: number): void;
  /** For a block of this size that is known to be live, and is not to be kept. */
  freeBlock(block: number, size: number): void;
  /** A block has been freed, and the local heap now holds too much. The ready slots of `idleClass` should go back too. */
  keepLimits(idleClass?: number): void;
}

/** What `entryOf` returns for a pointer that is no slot. */
const enum NoSlot {
  MayBeBlock,
  Refused,
}

const enum Quotient {
  FractionBits = 0x7f_ffff,
}

// These tables are made without the functions that the calls use: the gate cannot count one that has already run.
const SIZES = new Int32Array(256);
for (let at = 0, size = 8; at < 128; size += Math.max(8, 1 << (28 - Math.clz32(size)))) SIZES[at++] = size;
/** An offset / 8 times this has the slot's index in the bits where an entry has the count of slots. */
const RECIPROCALS = SIZES.map((size) => Math.ceil((8 << Entry.SlotsShift) / size));
/** By alignment / 16, and then by (size - 1) / 8. */
const CLASSES = [8, 16].map((alignment) =>
  new Uint8Array(Page.MaxSlot / 8).map((_, at) =>
    SIZES.findIndex((size) => size > ((8 * at) | (alignment - 1))),
  ),
);

export class FastPath {
  private readonly bytes: Uint8Array;
  private readonly words: Int32Array;
  /** The words from this local heap's record on. */
  private readonly fields: Int32Array;
  private readonly classes: Uint8Array;
  private readonly outboxes: number;
  private readonly ownerBits: number;
  private readonly linkMask: number;
  private readonly checksumMask: number;
  private readonly firstBlock: number;
  private readonly blockBytes: number;
  private readonly endWord: number;
  private readonly pageMap: number;
  private readonly misses: number;
  private readonly classCount: number;
  private readonly largestSize: number;
  private readonly largestSlot: number;
  private readonly padding: number;
  /**
   * V8 does not inline a `call` through an array, so `malloc` and `free` stay small enough to be inlined themselves.
   * These are arrow functions, in which V8 still treats this object's fields as constants.
   */
  private readonly outOfLine: readonly [FastPath['mallocMore'], FastPath['freeMore']];

  constructor(
    { blocks, pages, map, settings }: Parts,
    localHeap: number,
    private readonly handle: number,
    private readonly fallback: Fallback,
  ) {
    this.bytes = blocks.bytes;
    this.words = pages.words;
    this.fields = pages.words.subarray(map.recordOf(localHeap));
    this.classes = CLASSES[settings.alignment >> 4];
    this.outboxes = map.outboxOf(0, -1);
    this.ownerBits = ownerBitsOf(localHeap);
    this.linkMask = pages.linkMask;
    this.checksumMask = pages.checksumMask;
    this.firstBlock = map.firstBlock;
    this.blockBytes = map.limit - map.firstBlock;
    this.endWord = map.controlWords + Control.End;
    this.pageMap = map.pageMapWords ?? 0;
    this.misses = map.missWords;
    this.classCount = map.localClassCount;
    this.largestSize = map.largestLocalSize;
    this.largestSlot = Math.min(Page.MaxSlot, map.largestLocalSize);
    this.padding = settings.alignment - 1;
    this.outOfLine = [this.mallocMore, this.freeMore];
  }

  /** `placement` is only for a block that comes from the central heap. */
  malloc(size: number, placement?: Placement): number {
    const { words, fields } = this;
    const isSmall = typeof size === 'number' && (size | 0) === size && (size - 1) >>> 0 < this.largestSlot;
    if (isSmall && this.enter()) {
      const lists = Local.Lists + (this.classes[(size - 1) >> 3] << Entry.ClassShift);
      const slot = fields[lists];
      if (slot !== 0 && (words[slot >>> 2] ^ words[(slot >>> 2) + 1] ^ slot) === this.checksumMask) {
        fields[lists] = words[slot >>> 2] ^ this.linkMask;
        fields[lists + List.Surplus]--;
        words[slot >>> 2] = words[(slot >>> 2) + 1] = 0;
        fields[Local.IsBetweenCalls] = 1;
        return slot >>> 0;
      }
    }
    return this.outOfLine[0].call(this, size, placement) >>> 0;
  }

  free(ptr: number): void {
    const { words, fields } = this;
    const entry = this.entryOf(ptr);
    if ((entry & Entry.OwnerBits) === this.ownerBits && this.confirm()) {
      const lists = Local.Lists + (entry & Entry.ClassBits);
      const count = fields[lists + List.Surplus];
      if (count < entry >>> Entry.SlotsShift) {
        const link = fields[lists] ^ this.linkMask;
        words[ptr >>> 2] = link;
        words[(ptr >>> 2) + 1] = link ^ ptr ^ this.checksumMask;
        fields[lists] = ptr;
        fields[lists + List.Surplus] = count + 1;
        this.leave();
        return;
      }
    }
    this.outOfLine[1].call(this, ptr, entry);
  }

  /** False if this handle may not use the local heap now. */
  enter(): boolean {
    // An earlier holder must not write the word, or a later one would seem to be in a call for ever.
    return this.fields[Local.Handle] === this.handle && this.confirm();
  }

  leave(): void {
    this.fields[Local.IsBetweenCalls] = 1;
  }

  /** 0 leaves it to the slow path. */
  usableSize(ptr: number): number {
    const entry = this.entryOf(ptr);
    if (entry === NoSlot.MayBeBlock) return Math.max(this.blockSizeOf(ptr) - Bytes.Header, 0);
    return entry === NoSlot.Refused ? 0 : SIZES[(entry & Entry.ClassBits) >> Entry.ClassShift];
  }

  /** A slot or a spare block of this class, or 0 if the local heap has none. */
  take(localClass: number): number {
    const { words, fields } = this;
    const lists = Local.Lists + List.Words * localClass;
    if (fields[lists + List.Ready] === 0) {
      const block = this.refill(lists);
      if (fields[lists + List.Ready] === 0) return block;
    }
    const slot = fields[lists + List.Ready] >>> 0;
    if ((words[slot >>> 2] ^ words[(slot >>> 2) + 1] ^ slot) !== this.checksumMask) throw corruptHeap(slot);
    fields[lists + List.Ready] = words[slot >>> 2] ^ this.linkMask;
    fields[lists + List.Surplus]--;
    words[slot >>> 2] = words[(slot >>> 2) + 1] = 0;
    return slot;
  }

  /** Puts a slot back in its page, or in the outbox for the page's owner. True if that passes a limit. */
  put(slot: number, entry: number): boolean {
    const { words } = this;
    if ((entry & Entry.OwnerBits) !== this.ownerBits) return this.post(slot, entry);
    const page = ((slot & -Page.Unit) - (entry & Entry.OffsetBits)) >>> 2;
    const count = words[page + PageWord.FreeCount] + 1;
    const isOver = (count === 1 || count === entry >>> Entry.SlotsShift) && this.relist(page, entry, count);
    const link = words[page + PageWord.Free] ^ this.linkMask;
    words[slot >>> 2] = link;
    words[(slot >>> 2) + 1] = link ^ slot ^ this.checksumMask;
    words[page + PageWord.Free] = slot;
    words[page + PageWord.FreeCount] = count;
    return isOver;
  }

  /** A block has no owner. Whichever thread frees it keeps it as a spare, if its class wants blocks. */
  keepBlock(block: number, size: number): boolean {
    const { words, fields } = this;
    // The largest class that the block can serve.
    const localClass = localClassOf(((size - Bytes.Header) & ~this.padding) + 1) - 1;
    if (
      localClass < 0 ||
      localClass >= this.classCount ||
      words[this.misses + localClass] !== Misses.KeepsBlocks
    )
      return false;
    const spares = Local.Lists + List.Words * localClass + List.Spare;
    words[block >>> 2] = fields[spares];
    fields[spares] = block;
    this.bytes[block - 3] = State.Cached;
    fields[Local.SpareBytes] += size;
    return true;
  }

  get hasTooManySpares(): boolean {
    return this.fields[Local.SpareBytes] > this.fields[Local.SpareLimit];
  }

  /** A thread that takes the lease away writes and reads the same two words, in the other order. */
  private confirm(): boolean {
    this.fields[Local.IsBetweenCalls] = 0;
    return this.fields[Local.Handle] === this.handle;
  }

  private readonly mallocMore = (size: number, placement?: Placement): number => {
    const hasClass = typeof size === 'number' && (size | 0) === size && size > 0 && size <= this.largestSize;
    if (!hasClass || !this.enter()) return this.fallback.malloc(size, placement);
    const mayTake = ++this.fields[Local.SlowCalls] !== Tuning.SlowCallsUntilBusy;
    const block = mayTake ? this.take(localClassOf(((size - 1) | this.padding) + 1)) : 0;
    this.fields[Local.IsBetweenCalls] = 1;
    return block || this.fallback.malloc(size, placement);
  };

  private readonly freeMore = (ptr: number, entry: number): void => {
    const { fallback, fields } = this;
    const size = entry === NoSlot.MayBeBlock ? this.blockSizeOf(ptr) : 0;
    if ((size === 0 && entry >>> 0 <= NoSlot.Refused) || !this.enter()) {
      fallback.free(ptr);
      return;
    }
    if (size !== 0 && !this.keepBlock(ptr, size)) {
      this.leave();
      fallback.freeBlock(ptr, size);
      return;
    }
    const isOver = size !== 0 ? this.hasTooManySpares : this.put(ptr, entry);
    // In a long row of frees, each ready slot could keep a whole page from becoming empty.
    const lists = Local.Lists + (entry & Entry.ClassBits);
    const localClass = (entry & Entry.ClassBits) >> Entry.ClassShift;
    const isLongRow =
      !isOver &&
      (entry & Entry.OwnerBits) === this.ownerBits &&
      ++fields[lists + List.Surplus] * SIZES[localClass] > fields[Local.SpareLimit] &&
      fields[lists + List.Ready] !== 0;
    this.leave();
    if (isOver || isLongRow) fallback.keepLimits(isLongRow ? localClass : undefined);
  };

  /** The page map's entry for a live slot. Any value may be passed. */
  private entryOf(ptr: number): number {
    const { words } = this;
    if (
      typeof ptr !== 'number' ||
      (ptr & -8) >>> 0 !== ptr ||
      (ptr - this.firstBlock) >>> 0 >= this.blockBytes
    )
      return NoSlot.Refused;
    if (this.fields[Local.Handle] !== this.handle) return NoSlot.Refused;
    const entry = words[this.pageMap + (ptr >>> Page.UnitShift)];
    // One multiplication tells whether the offset is that of a slot: Lemire's test of divisibility.
    const offset = ((entry & Entry.OffsetBits) | (ptr & (Page.Unit - 1))) - Page.Header;
    const reciprocal = RECIPROCALS[(entry & Entry.ClassBits) >> Entry.ClassShift];
    const quotient = Math.imul(offset >> 3, reciprocal);
    if ((quotient | Quotient.FractionBits) >>> 0 >= entry >>> 0) return entry && NoSlot.Refused;
    if ((quotient & Quotient.FractionBits) >= reciprocal) return NoSlot.Refused;
    return (words[ptr >>> 2] ^ words[(ptr >>> 2) + 1] ^ ptr) === this.checksumMask ? NoSlot.Refused : entry;
  }

  /** 0 unless the block is live, and its size is in its header. */
  private blockSizeOf(block: number): number {
    const { words } = this;
    const header = words[(block >>> 2) - 1];
    const size = (header >>> 16) << 3;
    if ((header & 0xff00) !== State.Used << 8 || size < Bytes.MinBlock || (block & this.padding) !== 0)
      return 0;
    if (block + size > words[this.endWord] >>> 0) return 0;
    const boundary = words[((block + size) >>> 2) - 1];
    return (boundary & 0xff) === 0 && (boundary & 0xff00) !== 0 ? size : 0;
  }

  /** Makes all the free slots of one page ready. Returns 0, or a spare block in their place. */
  private refill(lists: number): number {
    const { words, fields } = this;
    let page = fields[lists + List.Partial] >>> 2;
    if (page !== 0) {
      const next = words[page + PageWord.Next];
      fields[lists + List.Partial] = next;
      if (next !== 0) words[(next >>> 2) + PageWord.Prev] = 0;
    } else {
      const spare = fields[lists + List.Spare] >>> 0;
      if (spare === 0) return 0;
      page = spare >>> 2;
      const header = words[page - 1];
      const isBlock = (header & 0xff00) === State.Cached << 8;
      if (isBlock) this.bytes[spare - 3] = State.Used;
      else if (!words[this.pageMap + (spare >>> Page.UnitShift)]) throw corruptHeap(spare);
      fields[lists + List.Spare] = words[page + PageWord.Next];
      fields[Local.SpareBytes] -= (header >>> 16) << 3;
      if (isBlock) return spare;
    }
    fields[lists + List.Ready] = words[page + PageWord.Free];
    fields[lists + List.Surplus] = words[page + PageWord.FreeCount];
    words[page + PageWord.Free] = words[page + PageWord.FreeCount] = 0;
    return 0;
  }

  /** A full page, which is in no list, becomes partial. A partial page becomes a spare. `page` is its first word. */
  private relist(page: number, entry: number, freeCount: number): boolean {
    const { words, fields } = this;
    const lists = Local.Lists + (entry & Entry.ClassBits);
    const first = fields[lists + List.Partial];
    if (freeCount === 1) {
      words[page + PageWord.Next] = first;
      words[page + PageWord.Prev] = 0;
      if (first !== 0) words[(first >>> 2) + PageWord.Prev] = page << 2;
      fields[lists + List.Partial] = page << 2;
      return false;
    }
    const next = words[page + PageWord.Next];
    const prev = words[page + PageWord.Prev];
    if ((prev === 0 ? first : words[(prev >>> 2) + PageWord.Next]) !== page << 2) throw corruptHeap(page * 4);
    if (prev === 0) fields[lists + List.Partial] = next;
    else words[(prev >>> 2) + PageWord.Next] = next;
    if (next !== 0) words[(next >>> 2) + PageWord.Prev] = prev;
    words[page + PageWord.Next] = fields[lists + List.Spare];
    fields[lists + List.Spare] = page << 2;
    fields[Local.SpareBytes] += (words[page - 1] >>> 16) << 3;
    return fields[Local.SpareBytes] > fields[Local.SpareLimit];
  }

  private post(slot: number, entry: number): boolean {
    const { words, fields } = this;
    const outbox = this.outboxes + Outbox.Words * ((entry & Entry.OwnerBits) >> Entry.OwnerShift);
    const first = fields[outbox + Outbox.First];
    const bytes = fields[outbox + Outbox.Bytes] + SIZES[(entry & Entry.ClassBits) >> Entry.ClassShift];
    words[slot >>> 2] = first ^ this.linkMask;
    words[(slot >>> 2) + 1] = first ^ this.linkMask ^ slot ^ this.checksumMask;
    if (first === 0) fields[outbox + Outbox.Last] = slot;
    fields[outbox + Outbox.First] = slot;
    fields[outbox + Outbox.Bytes] = bytes;
    return bytes >= fields[Local.OutboxLimit];
  }
}
