import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';

const LIVE = 8 * 2 ** 20;
export const MEAN_SIZE = { uniform: 32_776, logarithmic: 7877 };
export const ROLES = {
  traders: () => 'trader',
  'producers and consumers': (thread) => (thread % 2 ? 'producer' : 'consumer'),
};

/** Eight threads free each other's blocks. The heap must stay below twice the live size, and stop growing. */
export async function expectBoundedHeap({ roles, sizes, threadCache }, steps) {
  const heap = SharedHeap.create({ bytes: 2 ** 30, threadCache });
  const table = new Uint32Array(new SharedArrayBuffer(4 * Math.round(LIVE / MEAN_SIZE[sizes])));
  const workers = Array.from({ length: 8 }, (_, thread) => {
    const workerData = {
      buffer: heap.buffer,
      tableMemory: table.buffer,
      thread,
      role: ROLES[roles](thread),
      sizes,
    };
    return new Worker(new URL('../fixtures/threads/churn-worker.mjs', import.meta.url), { workerData });
  });
  const heapAfter = async (count) => {
    for (const worker of workers) worker.postMessage(count);
    await Promise.all(workers.map((worker) => once(worker, 'message')));
    return heap.stats().heapBytes;
  };
  try {
    const early = await heapAfter(20_000);
    const middle = await heapAfter((steps - 20_000) / 2);
    const late = await heapAfter((steps - 20_000) / 2);
    expect(late).toBeLessThan(2 * LIVE);
    // The high-water mark jumps when the scheduler happens to stop a thread for long. Real growth shows in both halves.
    expect(Math.min(middle - early, late - middle)).toBeLessThan(LIVE / 8);
    expect(heap.check()).toEqual([]);
    await heapAfter(0);
    for (const ptr of table) heap.free(ptr);
    heap.detach();
    expect([heap.check(), heap.stats().usedBytes]).toEqual([[], 0]);
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}
