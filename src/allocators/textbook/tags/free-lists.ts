import { classOf } from '../classes.js';
import type { Complain } from '../heap.js';
import { HEAP_START, type Memory, WORD } from '../memory.js';
import type { Blocks } from './blocks.js';
import type { Design } from './design.js';
import type { Fit } from './fit.js';
import type { FreeIndex } from './free-index.js';

/** The links are the first words of a free block's payload. 0 ends a list. */
const NEXT = 0;
const PREVIOUS = WORD;

/**
 * Keeps free blocks on linked lists, so that a search never visits an allocated block. The explicit design
 * has one list, and the segregated design has one for each size class. For next fit, each list also has a
 * rover.
 */
export class FreeLists implements FreeIndex {
  private readonly memory: Memory;
  private readonly bounds: readonly number[];
  private readonly order: Design['order'];
  private readonly doublyLinked: boolean;
  private readonly lists: number;

  static bytes({ bounds, fit }: Design): number {
    return (bounds.length + 1) * (fit === 'next' ? 2 : 1) * WORD;
  }

  constructor(
    private readonly blocks: Blocks,
    private readonly fit: Fit,
    { bounds, order, links }: Design,
  ) {
    this.memory = blocks.memory;
    this.bounds = bounds;
    this.order = order;
    this.doublyLinked = links === 'double';
    this.lists = bounds.length + 1;
  }

  /** Blocks in later classes are larger, so the search ends at the first list with a block that fits. */
  find(size: number): number {
    const { fit } = this;
    fit.begin();
    for (let list = this.listFor(size); list < this.lists; list++) {
      const head = this.head(list);
      if (head === 0) continue;
      const start = this.rover(list) || head;
      if (!this.search(start, 0, size)) this.search(head, start, size);
      if (fit.chosen === 0) continue;
      if (fit.usesRover) this.setRover(list, fit.chosen);
      break;
    }
    return fit.chosen;
  }

  insert(block: number): void {
    const list = this.listOf(block);
    let previous = 0;
    let next = this.head(list);
    while (next !== 0 && this.belongsBefore(next, block)) {
      previous = next;
      next = this.next(next);
    }
    this.link(list, previous, block);
    this.link(list, block, next);
  }

  remove(block: number): void {
    const list = this.listOf(block);
    if (this.rover(list) === block) this.setRover(list, this.next(block));
    this.link(list, this.previous(list, block), this.next(block));
  }

  placed(): void {}

  merged(): void {}

  headBefore(block: number): number {
    for (let list = 0; list < this.lists; list++) {
      const head = this.head(list);
      if (head !== 0 && this.blocks.next(head) === block) return head;
    }
    return 0;
  }

  inspect(free: Set<number>, complain: Complain): void {
    const walked = free.size;
    for (let list = 0; list < this.lists; list++) this.inspectList(list, free, complain);
    for (const block of free) {
      complain(
        block,
        `the free block is on no list: the heap has ${walked} free blocks, and the lists hold ${walked - free.size}`,
      );
    }
  }

  private inspectList(list: number, unlisted: Set<number>, complain: Complain): void {
    const seen = new Set<number>();
    let previous = 0;
    for (let block = this.head(list); block !== 0; previous = block, block = this.next(block)) {
      if (!unlisted.delete(block)) {
        const outside = block < this.blocks.first || block >= this.blocks.end;
        const stray = outside ? 'leaves the heap' : 'links to something that is not one of its free blocks';
        complain(block, `list ${list} ${seen.has(block) ? 'has a cycle' : stray}`);
        return;
      }
      seen.add(block);
      if (this.doublyLinked && this.previous(list, block) !== previous) {
        complain(block, 'the previous link disagrees with the next link that leads here');
      }
      if (this.listOf(block) !== list) complain(block, `the block does not belong on list ${list}`);
      if (previous !== 0 && this.belongsBefore(block, previous)) {
        complain(block, `list ${list} is out of ${this.order} order`);
      }
    }
    const rover = this.rover(list);
    if (rover !== 0 && !seen.has(rover)) complain(rover, `the rover is not on list ${list}`);
  }

  private search(from: number, to: number, size: number): boolean {
    for (let block = from; block !== to; block = this.next(block)) {
      const spare = this.blocks.size(block) - size;
      if ((spare >= 0 || this.fit.countsMisses) && this.fit.offer(block, spare)) return true;
    }
    return false;
  }

  /** The order of a list. With LIFO nothing belongs before a new block, so insertion takes no search. */
  private belongsBefore(block: number, other: number): boolean {
    if (this.order === 'lifo') return false;
    return this.order === 'address' ? block < other : this.blocks.size(block) < this.blocks.size(other);
  }

  /** Makes `next` follow `previous`. Either may be 0, for that end of the list. */
  private link(list: number, previous: number, next: number): void {
    this.memory.store(previous === 0 ? HEAP_START + list * WORD : previous + NEXT, next);
    if (this.doublyLinked && next !== 0) this.memory.store(next + PREVIOUS, previous);
  }

  private next(block: number): number {
    return this.memory.load(block + NEXT);
  }

  /** With a single link this has to walk the list. With two links it is one load. */
  private previous(list: number, block: number): number {
    if (this.doublyLinked) return this.memory.load(block + PREVIOUS);
    let previous = 0;
    for (let at = this.head(list); at !== block && at !== 0; at = this.next(at)) previous = at;
    return previous;
  }

  private listFor(size: number): number {
    return classOf(this.bounds, size - this.blocks.overhead);
  }

  private listOf(block: number): number {
    return this.listFor(this.blocks.size(block));
  }

  private head(list: number): number {
    return this.memory.load(HEAP_START + list * WORD);
  }

  private rover(list: number): number {
    return this.fit.usesRover ? this.memory.load(HEAP_START + (this.lists + list) * WORD) : 0;
  }

  private setRover(list: number, block: number): void {
    this.memory.store(HEAP_START + (this.lists + list) * WORD, block);
  }
}
