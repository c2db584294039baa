import type { Complain } from '../heap.js';
import { ALLOCATED, type Blocks, PREVIOUS_ALLOCATED } from './blocks.js';
import type { FreeIndex } from './free-index.js';

/** Why the walk cannot go on from this block, if it cannot. */
function sizeProblem(blocks: Blocks, block: number): string | undefined {
  const size = blocks.size(block);
  if (size < blocks.minSize) return `the size, ${size}, is below the minimum of ${blocks.minSize}`;
  if (block + size > blocks.end) return 'the block runs past the end of the heap';
  const stated = blocks.header(block) - (blocks.header(block) & (ALLOCATED | PREVIOUS_ALLOCATED));
  return stated % blocks.alignment === 0 ? undefined : `the size, ${stated}, misaligns the next block`;
}

function inspectFooter(blocks: Blocks, block: number, complain: Complain): void {
  const hasFooter = blocks.isFree(block) ? blocks.footerWhenFree : blocks.footerWhenAllocated;
  if (hasFooter && blocks.footer(block) !== blocks.size(block) + (blocks.header(block) & ALLOCATED)) {
    complain(block, 'the header disagrees with the footer');
  }
}

function inspectBorder(blocks: Blocks, block: number, previousIsFree: boolean, complain: Complain): void {
  const expected = blocks.keepsPreviousBit && !previousIsFree ? PREVIOUS_ALLOCATED : 0;
  if ((blocks.header(block) & PREVIOUS_ALLOCATED) !== expected) {
    complain(block, 'the previous-is-allocated bit is wrong');
  }
  if (blocks.footerWhenFree && previousIsFree && blocks.isFree(block)) {
    complain(block, 'two free blocks are adjacent');
  }
}

/** Checks every block, and then that the index holds exactly the free ones. Returns the allocated bytes. */
export function inspectHeap(blocks: Blocks, index: FreeIndex, complain: Complain): number | undefined {
  const { first, end } = blocks;
  if (!blocks.hasPrologue()) complain(first, 'the prologue is damaged');
  const free = new Set<number>();
  let used = 0;
  let previousIsFree = false;
  for (let block = first; block < end; block = blocks.next(block)) {
    const problem = sizeProblem(blocks, block);
    if (problem) return void complain(block, problem);
    inspectFooter(blocks, block, complain);
    inspectBorder(blocks, block, previousIsFree, complain);
    previousIsFree = blocks.isFree(block);
    if (previousIsFree) free.add(block);
    else used += blocks.size(block);
  }
  if (blocks.size(end) !== 0 || blocks.isFree(end)) complain(end, 'the epilogue is damaged');
  else inspectBorder(blocks, end, previousIsFree, complain);
  index.inspect(free, complain);
  return used;
}
