/*
 * The common cases of malloc and free, which take no lock and change only this thread's local heap.
 *
 * They are written out on the arrays, in place of calling `Blocks` and `Slots`, whose formats they must
 * follow. Through those layers they pass V8's inlining budget, and take half as long again.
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

export interface FastPath {
  /** For a whole `request` from 1 to `Fast.MaxRequest`. 0 leaves it to the slow path. */
  allocate(request: number): number;
  /** False, with nothing changed, leaves it to the slow path, which also explains a bad pointer. */
  free(ptr: number): boolean;
  /** Lengthens a live block into a free block of this heap that follows it. False leaves it to the slow path. */
  extend(block: number, size: number, wanted: number): boolean;
}

/** Closures, for the same reason as `binsOf`. */
export function fastPathOf(
  { blocks, slots, map, settings }: Parts,
  record: number,
  handle: number,
  bins: Bins,
  ownerBits: number,
): FastPath {
  const { bytes } = blocks;
  const { words, linkMask, checksumMask } = slots;
  const { firstBlock, pageMap, controlWords: control } = map;
  const { usedState } = bins;
  const fields = words.subarray(record, record + Local.Words);
  const padding = settings.alignment - 1;

  function allocate(request: number): number {
    if (fields[Local.Handle] !== handle) return 0;
    if (request <= Page.MaxSlot) {
      const slotSize = (request + padding) & ~padding;
      const list = record + Local.Slots - 1 + (slotSize >> 3);
      const slot = words[list];
      if (slot !== 0) {
        const word = slot >>> 2;
        const link = words[word];
        if ((link ^ words[word + 1] ^ slot) !== checksumMask) throw corruptHeap(slot >>> 0);
        words[list] = link ^ linkMask;
        words[word] = words[word + 1] = 0;
        fields[Local.CachedBytes] -= slotSize;
        return slot >>> 0;
      }
    }
    const size = Math.max((request + Bytes.Header + padding) & ~padding, Bytes.MinBlock);
    if (size <= Lists.MaxQuick) {
      const list = record + Local.Quick - 2 + (size >> 3);
      const block = words[list] >>> 0;
      if (block !== 0) {
        if (bytes[block - 3] !== State.Cached) throw corruptHeap(block);
        bytes[block - 3] = usedState;
        words[list] = words[block >>> 2];
        fields[Local.CachedBytes] -= size;
        return block;
      }
      if (size <= Fast.MaxBatched) return 0;
    }
    return split(size);
  }

  function free(ptr: number): boolean {
    const end = words[control + Control.End] >>> 0;
    if ((ptr & ~padding) >>> 0 !== ptr || ptr < firstBlock || ptr >= end) return false;
    if (fields[Local.Handle] !== handle) return false;
    const word = ptr >>> 2;
    const tag = bytes[pageMap + (ptr >>> Page.Shift)];
    if (tag !== 0) {
      const granules = tag & Tag.SizeBits;
      const checksum = ptr ^ checksumMask;
      if ((SLOT_STARTS[(ptr & (Page.Bytes - 1)) >> 3] & (1 << granules)) === 0) return false;
      if ((words[word] ^ words[word + 1]) === checksum) return false;
      const isOwn = (tag ^ ownerBits) === granules;
      const counter = record + (isOwn ? Local.CachedBytes : Local.RemoteBytes);
      const list = record + (isOwn ? Local.Slots : Local.RemoteSlots) - 1 + granules;
      const waiting = words[counter];
      // Each counter is followed by its limit.
      if (waiting > words[counter + 1]) return false;
      const link = words[list] ^ linkMask;
      words[word] = link;
      words[word + 1] = link ^ checksum;
      words[list] = ptr;
      words[counter] = waiting + (granules << 3);
      return true;
    }
    const header = words[word - 1];
    const size = (header >>> 16) << 3;
    const right = ptr + size;
    if (size < Bytes.MinBlock || right > end) return false;
    const boundary = words[(right >>> 2) - 1];
    if ((boundary & 0xff) !== 0 || (boundary & 0xff00) === 0) return false;
    const state = (header >> 8) & 0xff;
    if (state !== usedState) return freeRemote(ptr, size, state);
    if (size > fields[Local.QuickLimit]) return merge(ptr, size);
    const cached = fields[Local.CachedBytes];
    if (cached > fields[Local.CachedLimit]) return false;
    const list = record + Local.Quick - 2 + (size >> 3);
    words[word] = words[list];
    words[list] = ptr;
    bytes[ptr - 3] = State.Cached;
    fields[Local.CachedBytes] = cached + size;
    return true;
  }

  function extend(block: number, size: number, wanted: number): boolean {
    if (fields[Local.Handle] !== handle || fields[Local.Intent] !== 0) return false;
    return bins.extend(block, size, wanted);
  }

  /** An intent between calls was left by an exception: the slow path repairs the bins first. */
  function split(size: number): number {
    if ((fields[Local.Intent] | fields[Local.Inbox]) !== 0) return 0;
    const block = bins.find(size);
    return block === 0 ? 0 : bins.take(block, size);
  }

  function merge(block: number, size: number): boolean {
    if (fields[Local.Intent] !== 0) return false;
    if (fields[Local.FreeBytes] + size > fields[Local.FreeLimit]) return false;
    if (size <= Lists.MaxQuick) fields[Local.QuickLimit]++;
    bins.put(block, size);
    return true;
  }

  function freeRemote(block: number, size: number, state: number): boolean {
    // Used states are odd.
    const owner = (State.Used - 2 - state) >> 1;
    if ((state & 1) === 0 || owner < 0 || owner >= words[control + Control.UsedHeaps]) return false;
    const waiting = fields[Local.RemoteBytes] + size;
    if (waiting > fields[Local.RemoteLimit]) return false;
    const outbox = record + Local.Outboxes + (owner & (Lists.Outboxes - 1));
    words[block >>> 2] = words[outbox];
    words[(block >>> 2) + 1] = owner;
    words[outbox] = block;
    bytes[block - 3] = State.Cached;
    fields[Local.RemoteBytes] = waiting;
    return true;
  }

  return { allocate, free, extend };
}
