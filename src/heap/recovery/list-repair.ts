import { Bytes, State } from '../blocks.js';
import type { Range } from '../intent.js';
import { ClassWord, Control } from '../memory-map.js';
import type { Parts } from '../parts.js';

/**
 * Makes the lists of blocks under one stopped thread's locks sound again. It trusts only the `next` links, which
 * every step keeps whole. The blocks inside the range of that thread's intent are dropped.
 */
export class ListRepair {
  private readonly words: Uint32Array;

  constructor(
    private readonly parts: Parts,
    readonly range: Range = { start: 0, end: 0 },
  ) {
    this.words = parts.blocks.words;
  }

  rebuildClass(sizeClass: number): void {
    const { blocks, classes, lists, map } = this.parts;
    let bytes = 0;
    for (let bin = classes.firstBin[sizeClass]; bin < classes.firstBin[sizeClass + 1]; bin++) {
      let prev = 4 * map.binHeadWords[bin];
      for (const block of this.filter(map.binHeadWords[bin])) {
        blocks.setPrev(block, prev);
        bytes += blocks.sizeOf(block);
        prev = block;
      }
    }
    this.words[map.lockWordOf(sizeClass) + ClassWord.FreeBytes] = bytes;
    lists.forgetFailures(sizeClass);
    lists.mark(sizeClass);
  }

  /** Makes the range one block on the list of orphans. All other lists must have dropped it. */
  orphanRange(): void {
    const { blocks, arena, map } = this.parts;
    const { start } = this.range;
    // The thread may have been about to grow the heap, and memory beyond the end must stay zero.
    const end = Math.min(this.range.end, arena.end);
    if (start !== 0 && end < this.range.end) blocks.startHeader(this.range.end, 0);
    if (!this.isInHeap(start) || end - start < Bytes.MinBlock) return;
    const orphans = map.controlWords + Control.Orphans;
    // An earlier repair may have got as far as listing it.
    this.filter(orphans);
    blocks.setState(start, State.Cached);
    blocks.setSize(start, end - start);
    blocks.setLeftState(end, 0);
    blocks.setNext(start, this.words[orphans]);
    this.words[orphans] = start;
  }

  /** Drops the blocks that lie in the range or fail `keeps`, and returns the others. */
  filter(head: number, keeps: (block: number) => boolean = () => true): number[] {
    const { words, range } = this;
    const kept: number[] = [];
    let link = head;
    for (let left = this.parts.arena.bytes / Bytes.MinBlock; words[link] !== 0; left--) {
      const block = words[link];
      if (left <= 0 || !this.isInHeap(block)) {
        // The program has overwritten a link. `check` reports the blocks behind it.
        words[link] = 0;
      } else if ((block >= range.start && block < range.end) || !keeps(block)) {
        words[link] = words[block >>> 2];
      } else {
        kept.push(block);
        link = block >>> 2;
      }
    }
    return kept;
  }

  private isInHeap(address: number): boolean {
    return address % 8 === 0 && address >= this.parts.map.firstBlock && address < this.parts.arena.end;
  }
}
