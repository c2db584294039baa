import type { Complain } from '../heap.js';
import { HEAP_START, WORD } from '../memory.js';
import { type Blocks, nextFreeBlock } from './blocks.js';
import type { Fit } from './fit.js';
import type { FreeIndex } from './free-index.js';

/** Holds the block at which next fit starts its search, or 0 before the first search. */
const ROVER = HEAP_START;

/** Keeps no list. A search walks all blocks, free or not, by the sizes in their headers. */
export class ImplicitList implements FreeIndex {
  static readonly bytes = WORD;

  constructor(
    private readonly blocks: Blocks,
    private readonly fit: Fit,
  ) {}

  find(size: number): number {
    const { blocks, fit } = this;
    const start = blocks.memory.load(ROVER) || blocks.first;
    fit.begin();
    if (!this.search(start, blocks.end, size)) this.search(blocks.first, start, size);
    return fit.chosen;
  }

  insert(): void {}

  remove(): void {}

  placed(block: number): void {
    if (this.fit.usesRover) this.blocks.memory.store(ROVER, block);
  }

  merged(block: number): void {
    const { blocks } = this;
    const rover = blocks.memory.load(ROVER);
    if (rover > block && rover < blocks.next(block)) blocks.memory.store(ROVER, block);
  }

  headBefore(): number {
    return 0;
  }

  inspect(_free: Set<number>, complain: Complain): void {
    const { blocks } = this;
    const rover = blocks.memory.load(ROVER);
    if (rover === 0) return;
    let block = blocks.first;
    while (block < Math.min(rover, blocks.end)) block = blocks.next(block);
    if (block !== rover) complain(rover, 'the rover does not point to a block');
  }

  private search(from: number, to: number, size: number): boolean {
    const { blocks, fit } = this;
    const { words } = blocks.memory;
    let block = nextFreeBlock(words, from, to, size);
    while (block !== 0) {
      if (fit.offer(block, blocks.size(block) - size)) return true;
      block = nextFreeBlock(words, blocks.next(block), to, fit.countsMisses ? blocks.minSize : size);
    }
    return false;
  }
}
