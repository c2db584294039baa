import { type Blocks, Bytes, Class, State } from './blocks.js';
import type { Front } from './front.js';
import type { Parts } from './parts.js';

/** A block keeps up to an eighth of its size as slack, so a slide of that much pays for its copy. */
const SLACK_SHIFT = 3;
/** A hole under 1/64 of the block is not worth the copy. */
const HOLE_SHIFT = 6;
/** Less free space than this is no reason to move a block. */
const LEAST_IDLE_BYTES = 64 * 1024;

/** Resizes blocks within the free space around them, for one thread's `realloc`. */
export class Resizer {
  /** Where `realloc` last moved a block. It is likely to be a growing buffer, behind the holes that it left. */
  moved = 0;
  private readonly blocks: Blocks;

  constructor(
    private readonly parts: Parts,
    private readonly front: Front,
  ) {
    this.blocks = parts.blocks;
  }

  /** Makes a held block `wanted` bytes long, and returns its address. 0, with the block as it was, if it cannot. */
  resize(block: number, size: number, wanted: number): number {
    if (wanted > size) return this.extend(block, size, wanted);
    if (block !== this.moved || size - wanted > size >>> SLACK_SHIFT) this.freeTail(block, size, wanted);
    return block;
  }

  private extend(block: number, original: number, wanted: number): number {
    const { blocks } = this;
    let size = original;
    while (size < wanted) {
      const right = block + size;
      if (block === this.moved && blocks.stateOf(right) === State.End) {
        const lowered = this.slideDown(block, size, wanted - size);
        if (lowered !== 0) return lowered;
      }
      if (!this.takeRight(right, wanted - size, wanted)) break;
      size += blocks.sizeOf(right);
      blocks.join(block, right, size);
    }
    this.freeTail(block, size, size >= wanted ? wanted : original);
    return size >= wanted ? block : 0;
  }

  private takeRight(right: number, missing: number, wanted: number): boolean {
    const { blocks } = this;
    const { arena } = this.parts;
    const state = blocks.stateOf(right);
    if (state === State.Used) return false;
    if (state !== State.End && this.front.takeRight(right, missing)) return true;
    const isLast = state === State.End || (state <= Class.Max && right + blocks.sizeOf(right) === arena.end);
    return isLast && !this.idleSpaceHolds(wanted) && arena.growAt(right, missing);
  }

  /** A heap that is mostly free must not grow, or each realloc of its last block would push the end further. */
  private idleSpaceHolds(size: number): boolean {
    const { arena, lists, classes } = this.parts;
    if (lists.peekFit(size) === classes.binCount) return false;
    return lists.peekBytes() > Math.max(arena.bytes / 2, LEAST_IDLE_BYTES);
  }

  /** Moves the last block into the hole before it, in place of growing the heap. Half the hole stays for others. */
  private slideDown(block: number, size: number, missing: number): number {
    const { blocks } = this;
    this.front.drainBeforeGrowth();
    const holeSize = blocks.leftClassOf(block) === Class.None ? 0 : blocks.leftSizeOf(block);
    const distance = Math.min(holeSize >>> 1, size >>> SLACK_SHIFT) & -Bytes.MinBlock;
    if (distance < missing || holeSize <= size >>> HOLE_SHIFT) return 0;
    const lowered = this.parts.arena.takeBefore(block, distance);
    if (lowered === 0) return 0;
    blocks.join(lowered, block, distance + size);
    blocks.copy(lowered, block, size - Bytes.Header);
    this.moved = lowered;
    return lowered;
  }

  private freeTail(block: number, size: number, kept: number): void {
    if (size - kept < Bytes.MinBlock) return;
    this.front.freeBlock(this.blocks.split(block, size, kept, State.Used), size - kept);
  }
}
