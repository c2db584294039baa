import { type Blocks, State } from './blocks.js';
import { DRAIN_LIMIT, Drain } from './drain.js';
import { corruptHeap } from './errors.js';
import type { Spans } from './spans.js';

export const enum CachedBlock {
  MaxRequest = 32 * 1024,
  /** The block for that request, at the larger alignment. */
  MaxSize = MaxRequest + 16,
  /** Above this size, merging with a span comes first: a large block seldom sees its exact size again. */
  MaxUnmerged = 1024,
}

const LISTS = CachedBlock.MaxSize / 8 + 1;
/** How deep `remove` looks: a block that was freed long ago is not worth a walk. */
const REMOVE_TRIES = 16;
/** A cached block serves a request that is up to 1/32 smaller. */
const CLOSE_SHIFT = 5;
const MAX_DEMAND = 2 ** 20;

/** One thread's freed blocks, in a last-in first-out list for each exact size. */
export class BlockCache {
  bytes = 0;
  readonly heads = new Uint32Array(LISTS);
  /** A bit for each list that may hold blocks, so that draining costs no more than filling did. */
  private readonly touched = new Int32Array(Math.ceil(LISTS / 32));

  /** For each small size, the blocks that this thread has cut and not yet drained. */
  private readonly demand = new Int32Array(CachedBlock.MaxUnmerged / 8 + 1);
  private drainWord = 0;

  constructor(private readonly blocks: Blocks) {}

  private pop(size: number): number {
    const { blocks, heads } = this;
    const block = heads[size >> 3];
    if (block === 0) return 0;
    if (blocks.stateOf(block) !== State.Cached) throw corruptHeap(block);
    heads[size >> 3] = blocks.nextOf(block);
    this.bytes -= size;
    blocks.setState(block, State.Used);
    return block;
  }

  /** A block that is at most a little larger than `size`, or 0. */
  popClose(size: number): number {
    const { touched } = this;
    const last = Math.min(size + (size >> CLOSE_SHIFT), CachedBlock.MaxSize) >> 3;
    for (let list = (size >> 3) + 1; list <= last; ) {
      const marks = touched[list >> 5] & (-1 << list);
      if (marks === 0) {
        list = (list | 31) + 1;
        continue;
      }
      list = (list | 31) - Math.clz32(marks & -marks);
      if (list > last) return 0;
      if (this.heads[list] !== 0) return this.pop(list << 3);
      touched[list >> 5] &= ~(1 << list);
    }
    return 0;
  }

  /** Returns the bytes now cached. */
  push(block: number, size: number): number {
    const { blocks, heads } = this;
    const list = size >> 3;
    const next = heads[list];
    if (next === 0) this.touch(list);
    heads[list] = block;
    blocks.setState(block, State.Cached);
    blocks.setNext(block, next);
    this.bytes += size;
    return this.bytes;
  }

  touch(list: number): void {
    this.touched[list >> 5] |= 1 << list;
  }

  /** Takes out one block, if it is near the top of one of this thread's lists. */
  remove(block: number): boolean {
    const { blocks } = this;
    const size = blocks.sizeOf(block);
    if (size > CachedBlock.MaxSize) return false;
    let before = this.heads[size >> 3];
    if (before === block) return this.pop(size) !== 0;
    for (let tries = 0; before !== 0 && tries < REMOVE_TRIES; tries++, before = blocks.nextOf(before)) {
      if (blocks.nextOf(before) !== block) continue;
      blocks.setNext(before, blocks.nextOf(block));
      this.bytes -= size;
      blocks.setState(block, State.Used);
      return true;
    }
    return false;
  }

  demandFor(size: number): number {
    return this.demand[size >> 3];
  }

  /** Cuts a held batch into blocks of a small `size`, of which the caller keeps the first. */
  keepAllButFirst(batch: number, size: number): void {
    let batchSize = this.blocks.sizeOf(batch);
    const count = (batchSize / size) | 0;
    for (let offset = (count - 1) * size; offset > 0; batchSize = offset, offset -= size) {
      this.push(this.blocks.split(batch, batchSize, offset, State.Cached), batchSize - offset);
    }
    this.addDemand(size, count);
  }

  /** Goes round the lists, so that no size is passed over for ever. */
  drainSomeInto(spans: Spans): void {
    const drain = new Drain(this.blocks);
    try {
      while (drain.count < DRAIN_LIMIT && this.bytes > 0) this.drainList(this.nextTouchedList(), drain);
    } finally {
      drain.emptyInto(spans);
    }
  }

  private drainList(list: number, drain: Drain): void {
    const size = list << 3;
    const before = drain.count;
    while (drain.count < DRAIN_LIMIT && this.heads[list] !== 0) drain.add(this.pop(size));
    if (this.heads[list] === 0) this.touched[list >> 5] &= ~(1 << list);
    if (size <= CachedBlock.MaxUnmerged) this.addDemand(size, before - drain.count);
  }

  private nextTouchedList(): number {
    const { touched } = this;
    for (let tries = 0; touched[this.drainWord] === 0; tries++) {
      // Bytes are counted, and no list has them: a link was overwritten.
      if (tries > touched.length) throw corruptHeap(0);
      this.drainWord = (this.drainWord + 1) % touched.length;
    }
    const marks = touched[this.drainWord];
    return this.drainWord * 32 + 31 - Math.clz32(marks & -marks);
  }

  private addDemand(size: number, count: number): void {
    this.demand[size >> 3] = Math.min(MAX_DEMAND, Math.max(0, this.demand[size >> 3] + count));
  }
}
