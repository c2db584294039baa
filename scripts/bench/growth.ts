import { SharedHeap } from '../../dist/heap/index.js';
import { printTable } from './support.js';

const BLOCK_COUNTS = [10_000, 100_000, 1_000_000, 10_000_000];
const STEPS = 100_000;
const ROUNDS = 5;
/** The timed calls use only this many blocks, so that a larger heap does not cause more CPU cache misses. */
const WORKING_SET = 4096;

let seed = 1;
function randomBelow(limit: number): number {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
  return (seed >>> 8) % limit;
}

/** Each function fills a heap with `count` blocks, and returns a function that picks the size of a timed request. */
const HEAP_STATES: Readonly<Record<string, (heap: SharedHeap, count: number) => () => number>> = {
  'all live': (heap, count) => {
    for (let block = 0; block < count; block++) heap.malloc(8 + randomBelow(200));
    return () => 8 + randomBelow(200);
  },
  // The worst case for a search: the free blocks are in the list that a request looks at, but all are too small.
  'every other one free': (heap, count) => {
    const blocks = Uint32Array.from({ length: count }, () => heap.malloc(264));
    for (let block = 0; block < count; block += 2) heap.free(blocks[block]);
    heap.detach();
    return () => 280 + randomBelow(40);
  },
};

function nanosecondsPerCall(heap: SharedHeap, nextSize: () => number): number {
  const blocks = new Uint32Array(WORKING_SET);
  let best = Infinity;
  for (let round = 0; round < ROUNDS; round++) {
    const started = performance.now();
    for (let step = 0; step < STEPS; step++) {
      const index = randomBelow(WORKING_SET);
      heap.free(blocks[index]);
      blocks[index] = heap.malloc(nextSize());
    }
    best = Math.min(best, performance.now() - started);
  }
  return Math.round((best * 1e6) / (2 * STEPS));
}

export function growth(): void {
  const rows = Object.entries(HEAP_STATES).flatMap(([state, fill]) =>
    [true, false].map((threadCache) => [
      `${state}, cache ${threadCache ? 'on' : 'off'}`,
      ...BLOCK_COUNTS.map((count) => {
        const heap = SharedHeap.create({ bytes: 2 ** 32, threadCache });
        return nanosecondsPerCall(heap, fill(heap, count));
      }),
    ]),
  );
  const header = ['', ...BLOCK_COUNTS.map((count) => count.toLocaleString('en-US'))];
  printTable('Nanoseconds per call, by the number of blocks in the heap', [header, ...rows]);
}
