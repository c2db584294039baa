// Asks for a realloc that cannot succeed, again and again, until it is told to stop.
import { parentPort, workerData } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';

const { buffer, ptr, size, stop } = workerData;
const heap = SharedHeap.attach(buffer);
parentPort.postMessage('started');
while (Atomics.load(stop, 0) === 0) heap.realloc(ptr, size);
