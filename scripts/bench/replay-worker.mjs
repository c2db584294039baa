// The JS twin of replay.c.
import { parentPort, workerData } from 'node:worker_threads';
import { HEAPS } from './heaps.mjs';
import { repeatsOf } from './support.mjs';

/** A slow contender stops short of its rounds after this long on one trace. */
const LONGEST_MS = 500;
const WARM_UP_MS = 500;

const { name, runs, method } = workerData;
const { create, attach } = await HEAPS[name]();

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
  for (let slot = 0; slot < blocks.length; slot++) if (blocks[slot] !== 0) heap.free(blocks[slot]);
  blocks.fill(0);
}

function timeRound(heap, trace, blocks, repeats) {
  const started = performance.now();
  for (let repeat = 0; repeat < repeats; repeat++) {
    if (repeat > 0) freeLeftovers(heap, blocks);
    replay(heap, trace, blocks);
  }
  const ms = performance.now() - started;
  freeLeftovers(heap, blocks);
  return ms;
}

function bestSeconds({ trace, buffer }) {
  create(buffer);
  const heap = attach(buffer);
  const blocks = new Uint32Array(trace.slotCount);
  let best = Infinity;
  for (let round = 0, spent = 0; round < method.rounds && spent <= LONGEST_MS; round++) {
    const ms = timeRound(heap, trace, blocks, repeatsOf(trace.ops, method));
    best = Math.min(best, ms);
    spent += ms;
  }
  return best / 1000;
}

/** On heaps of its own, so that the measured ones start empty. */
function warmUp() {
  for (const started = performance.now(); performance.now() - started < WARM_UP_MS; ) {
    for (const { trace, buffer } of runs) {
      const own = new SharedArrayBuffer(buffer.byteLength);
      const blocks = new Uint32Array(trace.slotCount);
      create(own);
      const heap = attach(own);
      for (let round = 0, until = performance.now() + 50; round < 5 && performance.now() < until; round++) {
        replay(heap, trace, blocks);
        freeLeftovers(heap, blocks);
      }
    }
  }
}

warmUp();
parentPort.postMessage(runs.map(bestSeconds));
