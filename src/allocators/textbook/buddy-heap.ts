import { BuddyTree, MAX_RANK, NONE, PAGE_BYTES, pagesOf, rankFor } from '../buddy/buddy-tree.js';
import { type Complain, TextbookHeap } from './heap.js';
import { HEAP_START, type Memory, roundUp, WORD } from './memory.js';

/**
 * malloc on the buddy system: a request gets the smallest rank that holds it, and needs no header. The
 * bitmaps come first in the heap. The break (the heap's end) is after the highest page that was ever
 * allocated.
 */
export class BuddyHeap extends TextbookHeap {
  private readonly tree: BuddyTree;
  private readonly base: number;

  constructor(memory: Memory) {
    super(memory);
    const stateBytes = BuddyTree.wordsFor(Math.floor(memory.limit / PAGE_BYTES)) * WORD;
    this.base = roundUp(HEAP_START + stateBytes, PAGE_BYTES);
    const pages = Math.max(0, Math.floor((memory.limit - this.base) / PAGE_BYTES));
    this.tree = new BuddyTree(memory.words.subarray(HEAP_START / WORD, this.base / WORD), pages);
  }

  init(): boolean {
    if (this.memory.sbrk(this.base - HEAP_START) === 0) return false;
    this.tree.init();
    return true;
  }

  protected allocate(size: number): number {
    const { memory } = this;
    const rank = rankFor(size);
    const page = rank > MAX_RANK ? NONE : this.tree.allocate(rank);
    if (page === NONE) return 0;
    const ptr = this.base + page * PAGE_BYTES;
    const bytes = pagesOf(rank) * PAGE_BYTES;
    memory.sbrk(Math.max(0, ptr + bytes - memory.brk));
    memory.countUsed(bytes);
    return ptr;
  }

  protected release(ptr: number): void {
    const page = this.pageAt(ptr);
    const rank = this.tree.allocatedRank(page);
    if (rank === 0) throw new Error(`free(${ptr}): no allocated block starts there`);
    this.memory.countUsed(-pagesOf(rank) * PAGE_BYTES);
    this.tree.release(page, rank);
  }

  protected override resize(ptr: number, size: number): number {
    return rankFor(size) === this.tree.allocatedRank(this.pageAt(ptr)) ? ptr : 0;
  }

  usableSize(ptr: number): number {
    return pagesOf(this.tree.allocatedRank(this.pageAt(ptr))) * PAGE_BYTES;
  }

  protected inspect(complain: Complain): number {
    return (
      this.tree.inspect((page, problem) => complain(this.base + page * PAGE_BYTES, problem)) * PAGE_BYTES
    );
  }

  private pageAt(ptr: number): number {
    return (ptr - this.base) / PAGE_BYTES;
  }
}
