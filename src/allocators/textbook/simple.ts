import { classOf } from './classes.js';
import { type Complain, TextbookHeap } from './heap.js';
import { HEAP_START, type Memory, roundUp, WORD } from './memory.js';

const ALLOCATED = 1;
const SMALLEST_DOUBLING = 16;

/**
 * The size classes of simple segregated storage. All blocks of a class have one size, so every class needs an
 * upper bound. A layout's last class has none, so it is split at the powers of two.
 */
export class SimpleClasses {
  readonly bounds: readonly number[];

  constructor(
    layout: readonly number[],
    readonly alignment: number,
  ) {
    const bounds = [...layout];
    for (let bound = SMALLEST_DOUBLING; bound <= 2 ** 32; bound *= 2) {
      if (bound > (layout.at(-1) ?? 0)) bounds.push(bound);
    }
    this.bounds = bounds;
  }

  blockBytes(sizeClass: number): number {
    return roundUp(this.bounds[sizeClass] + WORD, this.alignment);
  }
}

/**
 * Simple segregated storage. A class cuts a chunk into equal blocks and keeps the free ones on a stack.
 * Nothing is split or merged, so both calls take constant time, and memory never leaves its class.
 *
 *   heap:   | a head for each class | padding | block | block | ...
 *   block:  | class × 2 + allocated | payload, or the next free block |
 */
export class SimpleHeap extends TextbookHeap {
  private readonly firstBlock: number;

  constructor(
    memory: Memory,
    private readonly classes: SimpleClasses,
    private readonly chunk: number,
  ) {
    super(memory);
    this.firstBlock = roundUp(headOf(classes.bounds.length) + WORD, classes.alignment);
  }

  init(): boolean {
    return this.memory.sbrk(this.firstBlock - WORD - HEAP_START) !== 0;
  }

  protected allocate(size: number): number {
    const { memory, classes } = this;
    const sizeClass = classOf(classes.bounds, size);
    if (memory.load(headOf(sizeClass)) === 0) this.refill(sizeClass);
    const block = memory.load(headOf(sizeClass));
    if (block === 0) return 0;
    memory.store(headOf(sizeClass), memory.load(block));
    memory.store(block - WORD, sizeClass * 2 + ALLOCATED);
    memory.countUsed(classes.blockBytes(sizeClass));
    return block;
  }

  protected release(block: number): void {
    const sizeClass = this.classAt(block);
    this.memory.countUsed(-this.classes.blockBytes(sizeClass));
    this.push(block, sizeClass);
  }

  protected override resize(block: number, size: number): number {
    return classOf(this.classes.bounds, size) === this.classAt(block) ? block : 0;
  }

  usableSize(block: number): number {
    return this.classes.bounds[this.classAt(block)];
  }

  protected inspect(complain: Complain): number | undefined {
    const { memory, classes } = this;
    const end = memory.brk + WORD;
    const unlisted = new Set<number>();
    let used = 0;
    for (let block = this.firstBlock; block < end; ) {
      if (this.classAt(block) >= classes.bounds.length)
        return void complain(block, 'the header holds an invalid size class');
      const bytes = classes.blockBytes(this.classAt(block));
      if (block + bytes > end) return void complain(block, 'the block runs past the end of the heap');
      if (memory.load(block - WORD) & ALLOCATED) used += bytes;
      else unlisted.add(block);
      block += bytes;
    }
    for (const sizeClass of classes.bounds.keys()) this.inspectList(sizeClass, unlisted, complain);
    for (const block of unlisted) complain(block, 'the free block is on no list');
    return used;
  }

  private inspectList(sizeClass: number, unlisted: Set<number>, complain: Complain): void {
    for (let block = this.memory.load(headOf(sizeClass)); block !== 0; block = this.memory.load(block)) {
      if (!unlisted.delete(block)) {
        complain(block, `list ${sizeClass} has a cycle, or links to something that is not a free block`);
        return;
      }
      if (this.classAt(block) !== sizeClass)
        complain(block, `the block does not belong on list ${sizeClass}`);
    }
  }

  private classAt(block: number): number {
    return this.memory.load(block - WORD) >>> 1;
  }

  private push(block: number, sizeClass: number): void {
    const { memory } = this;
    memory.store(block - WORD, sizeClass * 2);
    memory.store(block, memory.load(headOf(sizeClass)));
    memory.store(headOf(sizeClass), block);
  }

  /** Adds a chunk of blocks to the class: at least one block, but no more than the buffer has room for. */
  private refill(sizeClass: number): void {
    const { memory } = this;
    const bytes = this.classes.blockBytes(sizeClass);
    const count = Math.floor(Math.min(Math.max(this.chunk, bytes), memory.limit - memory.brk) / bytes);
    const first = memory.sbrk(count * bytes) + WORD;
    for (let index = count - 1; index >= 0; index--) this.push(first + index * bytes, sizeClass);
  }
}

function headOf(sizeClass: number): number {
  return HEAP_START + sizeClass * WORD;
}
