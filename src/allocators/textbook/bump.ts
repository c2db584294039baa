import { type Complain, TextbookHeap } from './heap.js';
import { HEAP_START, type Memory, roundUp, WORD } from './memory.js';

/** A header holds the requested size, and a word that tells the heap checker whether the block was freed. */
const HEADER_BYTES = 8;
const LIVE = 1;
const FREED = 2;

export function bumpBlockBytes(size: number, alignment: number): number {
  return roundUp(size + HEADER_BYTES, alignment);
}

/**
 * Takes every block from `sbrk` and never reuses one. It is the fastest design, and wastes the most memory.
 */
export class BumpHeap extends TextbookHeap {
  constructor(
    memory: Memory,
    private readonly alignment: number,
  ) {
    super(memory);
  }

  init(): boolean {
    return this.memory.sbrk(this.alignment - HEADER_BYTES) !== 0;
  }

  protected allocate(size: number): number {
    const { memory } = this;
    const bytes = bumpBlockBytes(size, this.alignment);
    const header = memory.sbrk(bytes);
    if (header === 0) return 0;
    memory.store(header, size);
    memory.store(header + WORD, LIVE);
    memory.countUsed(bytes);
    return header + HEADER_BYTES;
  }

  protected release(ptr: number): void {
    this.memory.store(ptr - WORD, FREED);
    this.memory.countUsed(-bumpBlockBytes(this.usableSize(ptr), this.alignment));
  }

  usableSize(ptr: number): number {
    return this.memory.load(ptr - HEADER_BYTES);
  }

  protected inspect(complain: Complain): number | undefined {
    const { memory, alignment } = this;
    const end = memory.brk + HEADER_BYTES;
    let used = 0;
    for (let ptr = HEAP_START + alignment; ptr < end; ) {
      const bytes = bumpBlockBytes(this.usableSize(ptr), alignment);
      const state = memory.load(ptr - WORD);
      if (state !== LIVE && state !== FREED) return void complain(ptr, 'the header is overwritten');
      if (ptr + bytes > end) return void complain(ptr, 'the block runs past the end of the heap');
      if (state === LIVE) used += bytes;
      ptr += bytes;
    }
    return used;
  }
}
