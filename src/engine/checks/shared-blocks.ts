import { type Block, NO_BLOCK } from './checked-calls.js';

const WORDS = 4;

/** Blocks in shared memory, so that any thread can go on with any of them. The threads must take turns. */
export class SharedBlocks {
  static bytesFor(count: number): number {
    return 8 * WORDS * count;
  }

  constructor(private readonly words: Float64Array) {}

  get(index: number): Block {
    const [ptr, size, key, asked] = this.words.subarray(WORDS * index, WORDS * (index + 1));
    return ptr === 0 ? NO_BLOCK : { ptr, size, key, asked };
  }

  set(index: number, { ptr, size, key, asked = size }: Block): void {
    this.words.set([ptr, size, key, asked], WORDS * index);
  }
}
