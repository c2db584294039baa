// Threads trade blocks through a table of pointers, which bounds the live bytes.
import { parentPort, workerData } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';

const { buffer, tableMemory, thread, role, sizes } = workerData;
const heap = SharedHeap.attach(buffer);
const table = new Uint32Array(tableMemory);
const words = new Uint32Array(buffer);
let seed = thread * 7919 + 1;

function random() {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
  return seed / 2 ** 32;
}

function allocate() {
  const size = Math.floor(sizes === 'uniform' ? 16 + random() * 65_520 : 16 * 4096 ** random());
  const ptr = heap.malloc(size);
  if (ptr === 0) throw new Error('the heap is full');
  words[ptr / 4] = size;
  words[(ptr >>> 2) + (size >>> 2) - 1] = ptr;
  return ptr;
}

function release(ptr) {
  if (ptr === 0) return;
  if (words[(ptr >>> 2) + (words[ptr / 4] >>> 2) - 1] !== ptr)
    throw new Error(`block ${ptr} was overwritten`);
  heap.free(ptr);
}

const STEPS = {
  trader: (index) => release(Atomics.exchange(table, index, allocate())),
  producer(index) {
    if (Atomics.load(table, index) === 0) STEPS.trader(index);
  },
  consumer: (index) => release(Atomics.exchange(table, index, 0)),
};

parentPort.on('message', (steps) => {
  for (let step = 0; step < steps; step++) STEPS[role](Math.floor(random() * table.length));
  if (steps === 0) heap.detach();
  parentPort.postMessage('done');
});
