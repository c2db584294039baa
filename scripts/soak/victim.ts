// Uses the heap until it is terminated.
import { parentPort, workerData } from 'node:worker_threads';
import { SharedHeap } from '../../dist/heap/index.js';
import { Trader } from './trader.js';

export interface VictimData {
  readonly buffer: SharedArrayBuffer;
  readonly table: Uint32Array;
  readonly seed: number;
}

const { buffer, table, seed }: VictimData = workerData;
const heap = SharedHeap.attach(buffer);
const trader = new Trader(heap, table, seed);
trader.trade(100);
parentPort?.postMessage('running');
for (;;) {
  trader.trade(1000);
  // So that some threads end while they give their memory back.
  if (seed % 4 === 0) heap.detach();
}
