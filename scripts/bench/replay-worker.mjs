// The JS twin of replay.c. Thread 0 keeps the time.
import { parentPort, workerData } from 'node:worker_threads';
import { HEAPS } from './heaps.mjs';
import { repeatsOf } from './support.mjs';

/** A slow contender stops short of its rounds after this long on one trace. */
const LONGEST_MS = 500;
const WARM_UP_MS = 500;
const [ARRIVED, GENERATION, STOP] = [0, 1, 2];

const { name, runs, method, thread, control } = workerData;
const { create, attach } = await HEAPS[name]();

function barrier() {
  if (method.threads === 1) return;
  const generation = Atomics.load(control, GENERATION);
  if (Atomics.add(control, ARRIVED, 1) + 1 < method.threads) {
    while (Atomics.load(control, GENERATION) === generation) Atomics.wait(control, GENERATION, generation);
    return;
  }
  Atomics.store(control, ARRIVED, 0);
  Atomics.add(control, GENERATION, 1);
  Atomics.notify(control, GENERATION);
}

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
  barrier();
  for (let repeat = 0; repeat < repeats; repeat++) {
    if (repeat > 0) freeLeftovers(heap, blocks);
    replay(heap, trace, blocks);
  }
  barrier();
  const ms = performance.now() - started;
  freeLeftovers(heap, blocks);
  return ms;
}

function bestSeconds({ trace, buffer }) {
  if (thread === 0) create(buffer);
  barrier();
  const heap = attach(buffer);
  const blocks = new Uint32Array(trace.slotCount);
  let best = Infinity;
  for (let round = 0, spent = 0; round < method.rounds; round++) {
    if (thread === 0) Atomics.store(control, STOP, Number(spent > LONGEST_MS));
    barrier();
    const stop = Atomics.load(control, STOP) === 1;
    if (stop) break;
    const ms = timeRound(heap, trace, blocks, repeatsOf(trace.ops, method));
    best = Math.min(best, ms);
    spent += ms;
  }
  barrier();
  return best / 1000;
}

/** On heaps of its own, so that the measured ones start empty. */
function warmUp() {
  for (
    const started = performance.now();
    performance.now() - started < WARM_UP_MS * Math.ceil(method.threads / 2);
  ) {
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
