import { type Blocks, State } from './blocks.js';
import type { Spans } from './spans.js';

/** The blocks, or the slots of each size, that one drain moves. It bounds the pause. A power of two. */
export const DRAIN_LIMIT = 16384;

/** All zero between drains, so one array serves every heap of this thread. */
const members = new Uint32Array(DRAIN_LIMIT);

/**
 * Blocks on their way out of a cache. Neighbours among them are merged first, which needs no lock.
 *
 * Each member holds its own index in `members`. Any other block may hold anything there, but the entry
 * that it names is never that block.
 */
export class Drain {
  count = 0;

  constructor(private readonly blocks: Blocks) {}

  add(block: number): void {
    this.blocks.setPrev(block, this.count);
    members[this.count++] = block;
  }

  emptyInto(spans: Spans): void {
    const { count } = this;
    try {
      for (let index = 0; index < count; index++)
        if (members[index] !== 0) this.absorbRightOf(members[index]);
      for (let index = 0; index < count; index++) {
        if (members[index] !== 0) spans.add(members[index], this.blocks.sizeOf(members[index]));
      }
    } finally {
      members.fill(0, 0, count);
    }
  }

  private absorbRightOf(block: number): void {
    const { blocks } = this;
    let right = block + blocks.sizeOf(block);
    for (;;) {
      const index = blocks.prevOf(right) & (DRAIN_LIMIT - 1);
      if (members[index] !== right) break;
      members[index] = 0;
      blocks.setState(right, State.Merged);
      right += blocks.sizeOf(right);
    }
    blocks.setSize(block, right - block);
  }
}
