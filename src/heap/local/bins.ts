/*
 * The free blocks of one local heap: split and merged with boundary tags, and with no atomics.
 *
 * Only the holder of the local heap writes its free state into a header or a `left` byte. So one plain read
 * tells whether a neighbour is a free block of this heap. To all other threads such a block is in use.
 *
 * A block's `prev` is the address of the word that points at it, which may be the head of its bin.
 */
import { type Blocks, Bytes, gapBefore, State, usedStateOf } from '../blocks.js';
import { corruptHeap } from '../errors.js';
import { binOf, Lists, Local } from './record.js';

/** Blocks compared in one bin. More would fit closer, and take longer. */
const SEARCH_TRIES = 8;

export class Bins {
  readonly usedState: number;
  readonly freeState: number;
  private readonly bytes: Uint8Array;
  private readonly halves: Uint16Array;
  private readonly words: Uint32Array;
  /** The words of this local heap's record. */
  private readonly fields: Uint32Array;

  constructor(
    private readonly blocks: Blocks,
    private readonly record: number,
    localHeap: number,
  ) {
    this.usedState = usedStateOf(localHeap);
    this.freeState = this.usedState + 1;
    this.bytes = blocks.bytes;
    this.halves = blocks.halves;
    this.words = blocks.words;
    this.fields = blocks.words.subarray(record, record + Local.Words);
  }

  /** A free block that is a close fit for `size` bytes, or 0. */
  find(size: number): number {
    const { fields } = this;
    const bin = binOf(size);
    const first = fields[Local.Bins + bin];
    const close = first === 0 ? 0 : this.bestFrom(first, size);
    if (close !== 0) return close;
    const larger = this.nextFilled(bin + 1);
    return larger === Lists.Bins ? 0 : this.bestFrom(fields[Local.Bins + larger], size);
  }

  /** A free block that holds `size` bytes from an aligned address on, or 0. */
  findAligned(size: number, alignment: number): number {
    const { blocks } = this;
    for (let bin = this.nextFilled(binOf(size)); bin < Lists.Bins; bin = this.nextFilled(bin + 1)) {
      let block = this.fields[Local.Bins + bin];
      for (let tries = 0; block !== 0 && tries < SEARCH_TRIES; tries++, block = blocks.nextOf(block)) {
        if (blocks.localSizeOf(block) >= gapBefore(block, alignment) + size) return block;
      }
    }
    return 0;
  }

  /** A block of the highest bin that has one, or 0. */
  largest(): number {
    const { fields } = this;
    for (let word = Lists.Bins / 32 - 1; word >= 0; word--) {
      const marks = fields[Local.Bitmap + word];
      if (marks !== 0) return fields[Local.Bins + 32 * word + 31 - Math.clz32(marks)];
    }
    return 0;
  }

  /** Makes the front of a free block a used one of `size` bytes, or all of it when too little would be left. */
  take(block: number, size: number): number {
    const { fields } = this;
    const available = this.words[(block >>> 2) + 2];
    // Among threads a short tail goes with the block. Left here, it would keep the block from merging in another heap.
    const shortTail = size > Lists.MaxQuick ? (size >>> 3) & fields[Local.TailMask] : 0;
    this.takeKeepingIntent(block, available - size < shortTail ? available : size);
    fields[Local.Intent] = 0;
    return block;
  }

  /** Like `take`, but the block stays in the intent, for a caller that has more to do with it. */
  takeKeepingIntent(block: number, size: number): void {
    const { bytes, words, fields, freeState } = this;
    const available = words[(block >>> 2) + 2];
    const end = block + available;
    if (bytes[block - 3] !== freeState || words[(end >>> 2) - 2] !== available) throw corruptHeap(block);
    fields[Local.Intent + 1] = end;
    fields[Local.Intent] = block;
    this.unlink(block);
    let taken = size;
    if (available - size < Bytes.MinBlock) {
      taken = available;
      bytes[end - 4] = 0;
    } else {
      words[((block + size) >>> 2) - 1] = freeState << 8;
      this.link(block + size, available - size);
    }
    if (taken < Bytes.HugeBlock) this.halves[(block >>> 1) - 1] = taken >>> 3;
    else this.blocks.setSize(block, taken);
    bytes[block - 3] = this.usedState;
    fields[Local.FreeBytes] -= taken;
    fields[Local.Intent + 1] = block + taken;
  }

  /** Lengthens a live block into the free block after it. False if that is not this heap's, or too small. */
  extend(block: number, size: number, wanted: number): boolean {
    const { blocks } = this;
    const right = block + size;
    if (blocks.stateOf(right) !== this.freeState || size + blocks.localSizeOf(right) < wanted) return false;
    this.take(right, Math.max(wanted - size, Bytes.MinBlock));
    blocks.join(block, right, size + blocks.sizeOf(right));
    return true;
  }

  /** Frees a block that this thread holds, merged with this heap's free neighbours. Returns the merged block. */
  put(block: number, size: number): number {
    const { bytes, words, fields, freeState } = this;
    const right = block + size;
    const start = bytes[block - 4] === freeState ? block - words[(block >>> 2) - 2] : block;
    const end = bytes[right - 3] === freeState ? right + words[(right >>> 2) + 2] : right;
    fields[Local.Intent + 1] = end;
    fields[Local.Intent] = start;
    if (start === block) {
      bytes[block - 3] = freeState;
    } else {
      bytes[block - 3] = State.Merged;
      this.unlink(start);
    }
    if (end === right) {
      bytes[right - 4] = freeState;
    } else {
      this.unlink(right);
      bytes[right - 3] = State.Merged;
    }
    this.link(start, end - start);
    fields[Local.FreeBytes] += size;
    fields[Local.Intent] = 0;
    return start;
  }

  private bestFrom(first: number, size: number): number {
    const { words } = this;
    let best = 0;
    let bestSize = 0;
    for (let block = first, tries = 0; block !== 0 && tries < SEARCH_TRIES; tries++) {
      const blockSize = words[(block >>> 2) + 2];
      if (blockSize === size) return block;
      if (blockSize > size && (best === 0 || blockSize < bestSize)) {
        best = block;
        bestSize = blockSize;
      }
      block = words[block >>> 2];
    }
    return best;
  }

  /** The first bin from `bin` up that has a block, or `Lists.Bins`. */
  private nextFilled(bin: number): number {
    for (let from = bin; from < Lists.Bins; from = (from | 31) + 1) {
      const marks = this.fields[Local.Bitmap + (from >> 5)] & (-1 << from);
      if (marks !== 0) return (from | 31) - Math.clz32(marks & -marks);
    }
    return Lists.Bins;
  }

  /** Writes the block's sizes too. The head changes last, so the `next` links always form a whole list. */
  private link(block: number, size: number): void {
    const { words } = this;
    const bin = binOf(size);
    const head = this.record + Local.Bins + bin;
    const word = block >>> 2;
    const first = words[head];
    words[word] = first;
    words[word + 1] = head << 2;
    words[word + 2] = size;
    words[word + (size >>> 2) - 2] = size;
    if (first !== 0) words[(first >>> 2) + 1] = block;
    else this.fields[Local.Bitmap + (bin >> 5)] |= 1 << bin;
    words[head] = block;
  }

  private unlink(block: number): void {
    const { words } = this;
    const next = words[block >>> 2];
    const prev = words[(block >>> 2) + 1];
    if (words[prev >>> 2] !== block) throw corruptHeap(block);
    if (next !== 0) {
      if (words[(next >>> 2) + 1] !== block) throw corruptHeap(block);
      words[(next >>> 2) + 1] = prev;
    } else {
      const bin = (prev >>> 2) - this.record - Local.Bins;
      if (bin >= 0) this.fields[Local.Bitmap + (bin >> 5)] &= ~(1 << bin);
    }
    words[prev >>> 2] = next;
  }
}
