import { type Complain, TextbookHeap } from '../heap.js';
import { type Memory, roundUp } from '../memory.js';
import { Blocks } from './blocks.js';
import { inspectHeap } from './check.js';
import type { Design } from './design.js';
import { Fit } from './fit.js';
import type { FreeIndex } from './free-index.js';
import { FreeLists } from './free-lists.js';
import { FreeSpace } from './free-space.js';
import { ImplicitList } from './implicit-list.js';
import { Resizer } from './resizer.js';

/**
 * Decides where in a free block a request goes. Small blocks are cut from the front and large ones from the
 * back. Large blocks then lie next to each other, and can merge when they are freed.
 */
class Placement {
  constructor(
    private readonly blocks: Blocks,
    private readonly index: FreeIndex,
    private readonly backSplit: number,
  ) {}

  /** Allocates `size` bytes of the free block, or all of it if the rest would be too small for a block. */
  place(free: number, size: number): number {
    const { blocks, index } = this;
    const rest = blocks.size(free) - size;
    index.remove(free);
    if (rest < blocks.minSize) {
      blocks.markAllocated(free, size + rest);
      return free;
    }
    if (size > this.backSplit) {
      blocks.markFree(free, rest);
      blocks.markAllocated(free + rest, size);
      index.insert(free);
      return free + rest;
    }
    blocks.markAllocated(free, size);
    blocks.markFree(free + size, rest);
    index.insert(free + size);
    return free;
  }
}

/** A boundary-tag allocator, put together from the parts that its design names. Start reading here. */
export class TagHeap extends TextbookHeap {
  private readonly blocks: Blocks;
  private readonly index: FreeIndex;
  private readonly space: FreeSpace;
  private readonly placement: Placement;
  private readonly resizer: Resizer | undefined;

  constructor(
    memory: Memory,
    private readonly design: Design,
  ) {
    super(memory);
    const implicit = design.links === 'none';
    const blocks = new Blocks(memory, design, implicit ? ImplicitList.bytes : FreeLists.bytes(design));
    const fit = new Fit(design);
    this.blocks = blocks;
    this.index = implicit ? new ImplicitList(blocks, fit) : new FreeLists(blocks, fit, design);
    this.space = new FreeSpace(blocks, this.index, design.chunk);
    this.placement = new Placement(blocks, this.index, design.backSplit);
    this.resizer = design.realloc === 'grow' ? new Resizer(blocks, this.index, this.space) : undefined;
  }

  init(): boolean {
    const { blocks, design } = this;
    if (!blocks.init()) return false;
    const size = Math.max(blocks.minSize, roundUp(design.firstGrowth ?? design.chunk, design.alignment));
    const block = blocks.append(size);
    if (block !== 0) this.index.insert(block);
    return true;
  }

  protected allocate(request: number): number {
    const size = this.blocks.sizeFor(request);
    const free = this.index.find(size) || this.space.makeRoom(size);
    if (free === 0) return 0;
    const block = this.placement.place(free, size);
    this.index.placed(block);
    this.memory.countUsed(this.blocks.size(block));
    return block;
  }

  protected release(block: number): void {
    this.memory.countUsed(-this.blocks.size(block));
    this.space.coalesce(block);
  }

  protected override resize(block: number, request: number): number {
    if (!this.resizer) return 0;
    const oldSize = this.blocks.size(block);
    const resized = this.resizer.resize(block, this.blocks.sizeFor(request));
    if (resized !== 0) this.memory.countUsed(this.blocks.size(resized) - oldSize);
    return resized;
  }

  usableSize(block: number): number {
    return this.blocks.size(block) - this.blocks.overhead;
  }

  protected inspect(complain: Complain): number | undefined {
    return inspectHeap(this.blocks, this.index, complain);
  }
}
