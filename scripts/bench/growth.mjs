import { SharedHeap } from '../../dist/heap/index.js';
import { printTable } from './support.mjs';

const BLOCK_COUNTS = [10_000, 100_000, 1_000_000, 10_000_000];
const STEPS = 100_000;
const ROUNDS = 5;
/** The timed calls replace blocks among this many, so that each heap tests the same share of the CPU's cache. */
const WORKING_SET = 4096;

let seed = 1;
function randomBelow(limit) {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
  return (seed >>> 8) % limit;
}

/** Each fills a heap, and returns the size of the requests to time on it. */
const HEAP_STATES = {
  'all live': (heap, count) => {
    for (let block = 0; block < count; block++) heap.malloc(8 + randomBelow(200));
    return () => 8 + randomBelow(200);
  },
  // The holes share a free list with the requests, and each is just too small: the worst case for a search.
  'every other one free': (heap, count) => {
    const blocks = Uint32Array.from({ length: count }, () => heap.malloc(264));
    for (let block = 0; block < count; block += 2) heap.free(blocks[block]);
    heap.detach();
    return () => 280 + randomBelow(40);
  },
};

function nanosecondsPerCall(heap, nextSize) {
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

export function growth() {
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
  printTable('Nanoseconds a call, by the blocks in the heap', [header, ...rows]);
}
