// Compares a malloc in a scope with a plain one. Their rounds alternate, so the host's speed cancels out.
import { SharedHeap } from '../../dist/heap/index.js';
import { median } from '../../dist/util/statistics.js';
import { printTable } from './support.js';

const BLOCKS_IN_A_SCOPE = [10, 1000, 100_000];
const BLOCKS_IN_A_ROUND = 200_000;
const ROUNDS = 31;

function sizeOf(block: number): number {
  return 16 + 8 * (block % 16);
}

function plainly(heap: SharedHeap, blocks: Uint32Array): void {
  for (let block = 0; block < blocks.length; block++) blocks[block] = heap.malloc(sizeOf(block));
  for (let block = 0; block < blocks.length; block++) heap.free(blocks[block]);
}

function inScope(heap: SharedHeap, blocks: Uint32Array): void {
  const scope = heap.scope();
  for (let block = 0; block < blocks.length; block++) blocks[block] = scope.malloc(sizeOf(block));
  scope.close();
}

function ratioFor(count: number, threadCache: boolean): string {
  const blocks = new Uint32Array(count);
  const timers = [plainly, inScope].map((work) => {
    const heap = SharedHeap.create({ bytes: 2 ** 28, threadCache });
    return (): number => {
      const started = performance.now();
      for (let done = 0; done < BLOCKS_IN_A_ROUND / (threadCache ? 1 : 4); done += count) work(heap, blocks);
      return performance.now() - started;
    };
  });
  return median(Array.from({ length: ROUNDS }, () => timers[1]() / timers[0]())).toFixed(2);
}

export function scopes(): void {
  printTable('The time of a scope with its close, over that of plain mallocs and frees', [
    ['blocks', ...BLOCKS_IN_A_SCOPE.map((count) => count.toLocaleString('en-US'))],
    ...[true, false].map((cache) => [
      `cache ${cache ? 'on' : 'off'}`,
      ...BLOCKS_IN_A_SCOPE.map((count) => ratioFor(count, cache)),
    ]),
  ]);
}
