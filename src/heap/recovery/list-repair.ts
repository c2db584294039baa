import { Bytes, State } from '../blocks.js';
import { GROWTH_LOCK } from '../central/class-locks.js';
import { Lists, Local } from '../local/record.js';
import { Control, Spare } from '../memory-map.js';
import type { Parts } from '../parts.js';
import { Page, runOf, slotSizeIn } from '../slots.js';

export interface Range {
  readonly start: number;
  readonly end: number;
}

/** Where a list keeps the way back from a node. */
const enum Prev {
  None,
  /** The node before it, or 0. */
  Node,
  /** The word that points at it. */
  Link,
}

/**
 * Makes the lists under one stopped thread's locks sound again. It trusts only the `next` links, which every
 * step keeps whole. From them it rebuilds the `prev` links, the bitmaps and the byte counts.
 */
export class ListRepair {
  private readonly words: Uint32Array;
  private ranges: readonly Range[] = [];

  constructor(
    private readonly parts: Parts,
    private readonly heldLocks: readonly number[],
  ) {
    this.words = parts.blocks.words;
  }

  /** Drops the blocks inside `ranges` from the lists, and makes each range one block on the list of orphans. */
  rebuild(ranges: readonly Range[]): void {
    const { map } = this.parts;
    this.ranges = ranges;
    for (const lock of this.heldLocks) {
      const word = map.lockWordOf(lock);
      if (lock < map.recoveryLock) {
        if (lock !== GROWTH_LOCK) this.rebuildClass(lock);
      } else if (map.isLease(lock)) {
        this.rebuildLocalHeap(word);
      } else {
        const record = word - Local.InboxLock;
        this.words[record + Local.InboxBytes] = this.rebuildWaiting(record + Local.Inbox);
      }
    }
    // An earlier repair may have got as far as listing them.
    this.rebuildWaiting(map.controlWords + Control.Orphans);
    for (const range of ranges) this.addOrphan(range);
  }

  private addOrphan({ start, end: intendedEnd }: Range): void {
    const { blocks, arena, map } = this.parts;
    // The thread may have been about to grow the heap.
    const end = Math.min(intendedEnd, arena.end);
    if (!this.isInHeap(start) || end - start < Bytes.MinBlock) return;
    const orphans = map.controlWords + Control.Orphans;
    blocks.setState(start, State.Cached);
    blocks.setSize(start, end - start);
    blocks.setLeftState(end, 0);
    blocks.setNext(start, this.words[orphans]);
    this.words[orphans] = start;
  }

  private rebuildClass(sizeClass: number): void {
    const { blocks, classes, lists, map, runs, slots } = this.parts;
    const line = map.lockWordOf(sizeClass);
    let blockBytes = 0;
    for (let bin = classes.firstBin[sizeClass]; bin < classes.firstBin[sizeClass + 1]; bin++) {
      blockBytes += this.rebuildList(map.binHeadWords[bin], Prev.Node, (block) => blocks.sizeOf(block));
    }
    let slotBytes = 0;
    for (const tag of runs.tags()) {
      if (runs.classOf(slotSizeIn(tag)) !== sizeClass) continue;
      const freeBytesOf = (node: number): number => slots.freeCountOf(runOf(node)) * slotSizeIn(tag);
      slotBytes += this.rebuildList(runs.headOf(tag), Prev.Node, freeBytesOf);
    }
    this.words[line + Spare.FreeBlockBytes] = blockBytes;
    this.words[line + Spare.FreeSlotBytes] = slotBytes;
    lists.forgetFailures(sizeClass);
    lists.mark(sizeClass);
  }

  private rebuildLocalHeap(record: number): void {
    const { words } = this;
    const sizeOf = (block: number): number => this.parts.blocks.localSizeOf(block);
    let [free, cached, remote] = [0, 0, 0];
    words.fill(0, record + Local.Bitmap, record + Local.Bitmap + Lists.Bins / 32);
    for (let bin = 0; bin < Lists.Bins; bin++) {
      const bytes = this.rebuildList(record + Local.Bins + bin, Prev.Link, sizeOf);
      if (bytes > 0) words[record + Local.Bitmap + (bin >> 5)] |= 1 << bin;
      free += bytes;
    }
    for (let list = Local.Quick as number; list < Local.Words; list++)
      cached += this.rebuildWaiting(record + list);
    for (let box = 0; box < Lists.Outboxes; box++)
      remote += this.rebuildWaiting(record + Local.Outboxes + box);
    for (let slotSize = 8; slotSize <= Page.MaxSlot; slotSize += 8) {
      cached += slotSize * this.countSlots(record + Local.Slots - 1 + slotSize / 8);
      remote += slotSize * this.countSlots(record + Local.RemoteSlots - 1 + slotSize / 8);
    }
    words[record + Local.FreeBytes] = free;
    words[record + Local.CachedBytes] = cached;
    words[record + Local.RemoteBytes] = remote;
  }

  /** A block in such a list is free, even where the thread was stopped before its header said so. */
  private rebuildWaiting(head: number): number {
    const { blocks } = this.parts;
    return this.rebuildList(head, Prev.None, (block) => {
      blocks.setState(block, State.Cached);
      return blocks.sizeOf(block);
    });
  }

  /** Drops the nodes that lie in a range or have no bytes. Returns the bytes of the others. */
  private rebuildList(head: number, prev: Prev, bytesOf: (node: number) => number): number {
    const { words, ranges } = this;
    let total = 0;
    let link = head;
    for (let left = this.mostNodes; words[link] !== 0; left--) {
      const node = words[link];
      if (left <= 0 || !this.isInHeap(node)) {
        // The program has overwritten a link. `check` reports the blocks behind it.
        words[link] = 0;
        break;
      }
      const bytes = ranges.some(({ start, end }) => node >= start && node < end) ? 0 : bytesOf(node);
      if (bytes === 0) {
        words[link] = words[node >>> 2];
        continue;
      }
      if (prev !== Prev.None) words[(node >>> 2) + 1] = prev === Prev.Node && link === head ? 0 : link * 4;
      total += bytes;
      link = node >>> 2;
    }
    return total;
  }

  private countSlots(head: number): number {
    const { slots } = this.parts;
    const most = this.mostNodes;
    let count = 0;
    for (let slot = this.words[head]; this.isInHeap(slot) && count < most; slot = slots.nextOf(slot)) count++;
    return count;
  }

  /** Ends the walk of a list that the program has made a cycle. */
  private get mostNodes(): number {
    return this.parts.arena.bytes / 8;
  }

  private isInHeap(address: number): boolean {
    return address % 8 === 0 && address >= this.parts.map.firstBlock && address < this.parts.arena.end;
  }
}
