/*
 * A block ends with a label. Nothing comes before the payload, so pointers and alignments are those of the heap.
 *
 *   | payload | guard: 16 bytes or more | checksum | size | allocated by | freed by |
 *   ptr                                 '------------------ label ------------------'
 */
import type { Parts } from '../parts.js';

const enum Label {
  Checksum,
  Size,
  AllocatedBy,
  /** 0 while the block is live, and then the owner plus one. */
  FreedBy,
  Words,
}

const GUARD_BYTES = 16;
export const EXTRA_BYTES: number = GUARD_BYTES + 4 * Label.Words;
/** Neither occurs in UTF-8 text, and neither is a usual number. */
const GUARD = 0xfd;
const FREED = 0xf5;

/** A block of the heap under the layer, with all its usable bytes. */
export interface RawBlock {
  readonly ptr: number;
  readonly size: number;
}

export class Labels {
  private readonly bytes: Uint8Array;
  private readonly words: Uint32Array;
  private readonly owner: number;
  private readonly secret: number;

  constructor({ blocks, owner, settings }: Parts) {
    this.bytes = blocks.bytes;
    this.words = blocks.words;
    this.owner = owner;
    this.secret = settings.secret[0];
  }

  /** Makes `block` a live one of `size` bytes. */
  write(block: RawBlock, size: number): void {
    const label = labelOf(block);
    this.bytes.fill(GUARD, block.ptr + size, 4 * label);
    this.words[label + Label.Size] = size;
    this.words[label + Label.AllocatedBy] = this.owner;
    this.words[label + Label.FreedBy] = 0;
    this.words[label + Label.Checksum] = this.checksumOf(block);
  }

  /** Marks a live block as freed, and fills it. False if another thread was first. */
  markFreed(block: RawBlock): boolean {
    const label = labelOf(block);
    if (Atomics.compareExchange(this.words, label + Label.FreedBy, 0, this.owner + 1) !== 0) return false;
    this.bytes.fill(FREED, block.ptr, 4 * label);
    return true;
  }

  stateOf(block: RawBlock): 'live' | 'freed' | 'unlabelled' {
    const label = labelOf(block);
    if (block.size <= EXTRA_BYTES || this.words[label + Label.Checksum] !== this.checksumOf(block))
      return 'unlabelled';
    return this.words[label + Label.FreedBy] === 0 ? 'live' : 'freed';
  }

  /** The bytes that the program asked for. */
  sizeOf(block: RawBlock): number {
    return this.words[labelOf(block) + Label.Size];
  }

  describe(block: RawBlock): string {
    const state = this.stateOf(block);
    if (state === 'unlabelled') return `the block at ${block.ptr} (its size and threads were overwritten)`;
    const [, size, allocatedBy, freedBy] = this.words.subarray(labelOf(block));
    const freed = state === 'freed' ? `, freed by thread ${freedBy - 1}` : '';
    return `the block of ${size} bytes at ${block.ptr} (allocated by thread ${allocatedBy}${freed})`;
  }

  /** For a block that should be live: what is wrong with it, if anything. */
  findOverrun(block: RawBlock): string | undefined {
    return this.findWrite(block, this.sizeOf(block), GUARD, 'past its end');
  }

  /** For a block that is held back. */
  findLateWrite(block: RawBlock): string | undefined {
    return this.findWrite(block, 0, FREED, 'after its free');
  }

  private findWrite(block: RawBlock, from: number, fill: number, when: string): string | undefined {
    if (this.stateOf(block) === 'unlabelled') return `${this.describe(block)} was written ${when}`;
    const { bytes, words } = this;
    const end = 4 * labelOf(block);
    const fillWord = fill * 0x01010101;
    let at = block.ptr + from;
    while (at < end && bytes[at] === fill) at += (at & 3) === 0 && words[at >>> 2] === fillWord ? 4 : 1;
    return at < end ? `${this.describe(block)} was written ${when}, at byte ${at - block.ptr}` : undefined;
  }

  private checksumOf(block: RawBlock): number {
    const label = labelOf(block);
    const mix = (sum: number, word: number): number => Math.imul(sum ^ (sum >>> 15) ^ word, 0x9e3779b1);
    const sum = mix(mix(this.secret, block.ptr), this.words[label + Label.Size]);
    return mix(sum, this.words[label + Label.AllocatedBy]) >>> 0;
  }
}

/** The index of the label's first word. */
function labelOf({ ptr, size }: RawBlock): number {
  return Math.floor((ptr + size) / 4) - Label.Words;
}
