import { Bytes } from '../blocks.js';

/**
 * Runs inside a step, under its locks and its intent, and makes only a few plain stores. It records that a
 * block has changed hands. So whenever the thread stops, either the repair or that record has the block.
 */
export type Handover = (block: number) => void;

/** What a request asks for, beside a size. */
export class Placement {
  /** The address `offset` bytes into the block must be a multiple of `alignment`. */
  constructor(
    readonly alignment: number,
    readonly offset = 0,
    readonly onTaken?: Handover,
  ) {}

  /** The bytes to leave at the front of a free block: none, or enough to be a block. */
  gapIn(block: number): number {
    const gap = (0 - block - this.offset) & (this.alignment - 1);
    const next = gap + this.alignment;
    return (gap - 1) >>> 0 >= Bytes.MinBlock - 1 ? gap : next;
  }
}
