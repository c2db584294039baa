import { type Blocks, CACHED, USED } from './blocks.js';
import { corruptHeap } from './errors.js';
import type { Spans } from './spans.js';
const T = (globalThis as any).T ?? {};

export const MAX_CACHED_BLOCK = T.maxCached ?? 2048;
const LISTS = MAX_CACHED_BLOCK / 8 + 1;
/** How deep `remove` looks: a block that was freed long ago is not worth a walk. */
const REMOVE_TRIES = 16;

/** One thread's freed blocks, in a last-in first-out list for each exact size. */
export class BlockCache {
  bytes = 0;
  private readonly heads = new Uint32Array(LISTS);
  /** The lists that may hold blocks, so that draining costs no more than filling did. */
  private readonly touched = new Int32Array(Math.ceil(LISTS / 32));

  constructor(private readonly blocks: Blocks) {}

  pop(size: number): number {
    const { blocks } = this;
    const block = this.heads[size >> 3];
    if (block === 0) return 0;
    if (blocks.stateOf(block) !== CACHED) throw corruptHeap(block);
    this.heads[size >> 3] = blocks.nextOf(block);
    this.bytes -= size;
    blocks.setState(block, USED);
    return block;
  }

  push(block: number, size: number): void {
    const list = size >> 3;
    this.blocks.setState(block, CACHED);
    this.blocks.setNext(block, this.heads[list]);
    this.heads[list] = block;
    this.touched[list >> 5] |= 1 << list;
    this.bytes += size;
  }

  /** Takes out one block, if it is near the top of one of this thread's lists. */
  remove(block: number): boolean {
    const { blocks } = this;
    const size = blocks.sizeOf(block);
    if (size > MAX_CACHED_BLOCK) return false;
    let before = this.heads[size >> 3];
    if (before === block) return this.pop(size) !== 0;
    for (let tries = 0; before !== 0 && tries < REMOVE_TRIES; tries++, before = blocks.nextOf(before)) {
      if (blocks.nextOf(before) !== block) continue;
      blocks.setNext(before, blocks.nextOf(block));
      this.bytes -= size;
      blocks.setState(block, USED);
      return true;
    }
    return false;
  }

  /** Blocks freed in a row often lie in a row, and then merge in the spans without a lock. */
  drainInto(spans: Spans): void {
    const { touched } = this;
    for (let word = 0; this.bytes > 0 && word < touched.length; word++) {
      for (let marks = touched[word]; marks !== 0; marks &= marks - 1) {
        const size = (word * 32 + 31 - Math.clz32(marks & -marks)) << 3;
        for (let block = this.pop(size); block !== 0; block = this.pop(size)) spans.add(block, size);
      }
      touched[word] = 0;
    }
  }
}
