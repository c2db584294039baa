// ltrace and valgrind 3.21 to 3.23 log posix_memalign without its address, which shows only when the block is freed.
import type { Request } from './calls.js';
import type { Transcript } from './transcript.js';

/** Of a long list, only this many blocks at each end are considered, so that a long log stays quick. */
const NEAREST_BLOCKS = 256;

interface Unlocated {
  readonly id: number;
  readonly alignment: bigint;
  readonly expectedAddress: bigint;
}

/** Matches a free of an unknown address with one of the blocks that have none yet. */
export class UnlocatedBlocks {
  private readonly blocks: Unlocated[] = [];
  /** A new block often lies just after the one before it. */
  private latestEnd = 0n;

  constructor(private readonly transcript: Transcript) {}

  noteBlock(address: bigint, size: bigint): void {
    if (address !== 0n) this.latestEnd = address + size;
  }

  add({ form, size }: Request): void {
    const alignment = BigInt(form || 1);
    this.blocks.push({
      id: this.transcript.mallocWithoutAddress(size, Number(alignment)),
      alignment,
      expectedAddress: this.latestEnd,
    });
    this.latestEnd += size + alignment;
  }

  /** Call it before a free or a realloc of `address`. */
  locate(address: bigint): void {
    const { blocks, transcript } = this;
    if (blocks.length === 0 || address === 0n || transcript.isLive(address)) return;
    const distance = ({ expectedAddress }: Unlocated): number => Math.abs(Number(address - expectedAddress));
    const fitting = [...blocks.slice(0, NEAREST_BLOCKS), ...blocks.slice(-NEAREST_BLOCKS)].filter(
      ({ alignment }) => address % alignment === 0n,
    );
    if (fitting.length === 0) return;
    const nearest = fitting.reduce((best, block) => (distance(block) < distance(best) ? block : best));
    blocks.splice(blocks.indexOf(nearest), 1);
    transcript.locate(nearest.id, address);
  }
}
