// The JS twin of replay.c.
import { parentPort, workerData } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';

const WARM_UP_MS = 500;
const { traces, rounds, options } = workerData;

function replay(heap, { ops, kinds, slots, sizes }, blocks) {
  for (let op = 0; op < ops; op++) {
    const slot = slots[op];
    if (kinds[op] === 0) {
      blocks[slot] = heap.malloc(sizes[op]);
    } else if (kinds[op] === 1) {
      heap.free(blocks[slot]);
      blocks[slot] = 0;
    } else {
      blocks[slot] = heap.realloc(blocks[slot], sizes[op]);
    }
  }
}

function freeLeftovers(heap, blocks) {
  for (let slot = 0; slot < blocks.length; slot++) heap.free(blocks[slot]);
  blocks.fill(0);
}

function bestSeconds(trace, rounds) {
  const heap = SharedHeap.create({ bytes: Math.min(2 ** 32, 2 ** 28 + 4 * trace.peakLiveBytes), ...options });
  const blocks = new Uint32Array(trace.slotCount);
  let best = Infinity;
  for (let round = 0; round < rounds; round++) {
    const started = performance.now();
    replay(heap, trace, blocks);
    best = Math.min(best, performance.now() - started);
    freeLeftovers(heap, blocks);
  }
  return best / 1000;
}

for (const started = performance.now(); performance.now() - started < WARM_UP_MS; ) {
  for (const trace of traces) bestSeconds(trace, 5);
}
parentPort.postMessage(traces.map((trace) => bestSeconds(trace, rounds)));
