/*
 * The common cases of malloc and free, which take no lock and change only this thread's local heap.
 *
 * They are written out on the arrays, in place of calling `Blocks` and `Slots`, whose formats they must
 * follow. In smaller functions they pass V8's inlining budget, and take a third longer.
 *
 * A pop or a push needs no intent: in this order of stores, a thread that is stopped loses that one block.
 */
import { Bytes, State } from '../blocks.js';
import { corruptHeap } from '../errors.js';
import { Control } from '../memory-map.js';
import type { Parts } from '../parts.js';
import { Page, slotStarts, Tag } from '../slots.js';
import type { Bins } from './bins.js';
import { Lists, Local } from './record.js';

const SLOT_STARTS = slotStarts();

export const enum Fast {
  MaxRequest = 1 << 20,
  /** Blocks up to this size are cut in batches, on the slow path. */
  MaxBatched = 256,
}

export class FastPath {
  private readonly bytes: Uint8Array;
  private readonly words: Int32Array;
  /** The words of this local heap's record. */
  private readonly fields: Int32Array;
  private readonly linkMask: number;
  private readonly checksumMask: number;
  private readonly firstBlock: number;
  private readonly pageMap: number;
  private readonly control: number;
  private readonly usedState: number;
  private readonly padding: number;

  constructor(
    { blocks, slots, map, settings }: Parts,
    record: number,
    private readonly handle: number,
    private readonly bins: Bins,
    private readonly ownerBits: number,
  ) {
    this.bytes = blocks.bytes;
    this.words = slots.words;
    this.fields = slots.words.subarray(record, record + Local.Words);
    this.linkMask = slots.linkMask;
    this.checksumMask = slots.checksumMask;
    this.firstBlock = map.firstBlock;
    this.pageMap = map.pageMap;
    this.control = map.controlWords;
    this.usedState = bins.usedState;
    this.padding = settings.alignment - 1;
  }

  /** For a whole `request` from 1 to `Fast.MaxRequest`. 0 leaves it to the slow path. */
  allocate(request: number): number {
    const { bytes, words, fields, padding } = this;
    if (fields[Local.Handle] !== this.handle) return 0;
    if (request <= Page.MaxSlot) {
      const slotSize = (request + padding) & ~padding;
      const list = Local.Slots - 1 + (slotSize >> 3);
      const slot = fields[list];
      if (slot !== 0) {
        const word = slot >>> 2;
        const link = words[word];
        if ((link ^ words[word + 1] ^ slot) !== this.checksumMask) throw corruptHeap(slot >>> 0);
        fields[list] = link ^ this.linkMask;
        words[word] = words[word + 1] = 0;
        fields[Local.CachedBytes] -= slotSize;
        return slot >>> 0;
      }
    }
    const size = Math.max((request + Bytes.Header + padding) & ~padding, Bytes.MinBlock);
    if (size > Lists.MaxQuick) return this.split(size);
    const list = Local.Quick - 2 + (size >> 3);
    const block = fields[list] >>> 0;
    if (block === 0) return size > Fast.MaxBatched ? this.split(size) : 0;
    if (bytes[block - 3] !== State.Cached) throw corruptHeap(block);
    bytes[block - 3] = this.usedState;
    fields[list] = words[block >>> 2];
    fields[Local.CachedBytes] -= size;
    return block;
  }

  /** False, with nothing changed, leaves it to the slow path, which also explains a bad pointer. */
  free(ptr: number): boolean {
    const { bytes, words, fields } = this;
    const end = words[this.control + Control.End] >>> 0;
    if ((ptr & ~this.padding) >>> 0 !== ptr || ptr < this.firstBlock || ptr >= end) return false;
    if (fields[Local.Handle] !== this.handle) return false;
    const tag = bytes[this.pageMap + (ptr >>> Page.Shift)];
    const word = ptr >>> 2;
    if (tag !== 0) {
      const granules = tag & Tag.SizeBits;
      const checksum = ptr ^ this.checksumMask;
      if ((SLOT_STARTS[(ptr & (Page.Bytes - 1)) >> 3] & (1 << granules)) === 0) return false;
      if ((words[word] ^ words[word + 1]) === checksum) return false;
      const isOwn = (tag ^ this.ownerBits) === granules;
      const counter = isOwn ? Local.CachedBytes : Local.RemoteBytes;
      const list = (isOwn ? Local.Slots : Local.RemoteSlots) - 1 + granules;
      const waiting = fields[counter];
      // Each counter is followed by its limit.
      if (waiting > fields[counter + 1]) return false;
      const link = fields[list] ^ this.linkMask;
      words[word] = link;
      words[word + 1] = link ^ checksum;
      fields[list] = ptr;
      fields[counter] = waiting + (granules << 3);
      return true;
    }
    const header = words[word - 1];
    const size = (header >>> 16) << 3;
    const right = ptr + size;
    if (size < Bytes.MinBlock || right > end) return false;
    const boundary = words[(right >>> 2) - 1];
    if ((boundary & 0xff) !== 0 || (boundary & 0xff00) === 0) return false;
    const state = (header >> 8) & 0xff;
    if (state !== this.usedState) return this.freeRemote(ptr, size, state);
    if (size > fields[Local.QuickLimit]) return this.merge(ptr, size);
    const cached = fields[Local.CachedBytes];
    if (cached > fields[Local.CachedLimit]) return false;
    const list = Local.Quick - 2 + (size >> 3);
    words[word] = fields[list];
    fields[list] = ptr;
    bytes[ptr - 3] = State.Cached;
    fields[Local.CachedBytes] = cached + size;
    return true;
  }

  /** Lengthens a live block into a free block of this heap that follows it. False leaves it to the slow path. */
  extend(block: number, size: number, wanted: number): boolean {
    const { fields } = this;
    if (fields[Local.Handle] !== this.handle || fields[Local.Intent] !== 0) return false;
    return this.bins.extend(block, size, wanted);
  }

  /** An intent between calls was left by an exception: the slow path repairs the bins first. */
  private split(size: number): number {
    const { fields } = this;
    if ((fields[Local.Intent] | fields[Local.Inbox]) !== 0) return 0;
    const block = this.bins.find(size);
    return block === 0 ? 0 : this.bins.take(block, size);
  }

  private merge(block: number, size: number): boolean {
    const { fields } = this;
    if (fields[Local.Intent] !== 0) return false;
    if (fields[Local.FreeBytes] + size > fields[Local.FreeLimit]) return false;
    if (size <= Lists.MaxQuick) fields[Local.QuickLimit]++;
    this.bins.put(block, size);
    return true;
  }

  private freeRemote(block: number, size: number, state: number): boolean {
    const { words, fields } = this;
    // Used states are odd.
    const owner = (State.Used - 2 - state) >> 1;
    if ((state & 1) === 0 || owner < 0 || owner >= words[this.control + Control.UsedHeaps]) return false;
    const waiting = fields[Local.RemoteBytes] + size;
    if (waiting > fields[Local.RemoteLimit]) return false;
    const outbox = Local.Outboxes + (owner & (Lists.Outboxes - 1));
    words[block >>> 2] = fields[outbox];
    words[(block >>> 2) + 1] = owner;
    fields[outbox] = block;
    this.bytes[block - 3] = State.Cached;
    fields[Local.RemoteBytes] = waiting;
    return true;
  }
}
