import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, it } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';

const LIVE = 8 * 2 ** 20;
const MEAN_SIZE = { uniform: 32_776, logarithmic: 7877 };
const ROLES = {
  traders: () => 'trader',
  'producers and consumers': (thread) => (thread % 2 ? 'producer' : 'consumer'),
};

const cases = Object.keys(ROLES).flatMap((roles) =>
  Object.keys(MEAN_SIZE).flatMap((sizes) =>
    [true, false].map((threadCache) => ({ roles, sizes, threadCache })),
  ),
);

it.each(cases)(
  '8 $roles, $sizes sizes, cache $threadCache: the heap stays below twice the live size',
  async ({ roles, sizes, threadCache }) => {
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
    const heapAfter = async (steps) => {
      for (const worker of workers) worker.postMessage(steps);
      await Promise.all(workers.map((worker) => once(worker, 'message')));
      return heap.stats().heapBytes;
    };
    try {
      const early = await heapAfter(20_000);
      const late = await heapAfter(180_000);
      expect(late).toBeLessThan(2 * LIVE);
      // The live size itself wanders, and the high-water mark keeps its highest swing.
      expect(late - early).toBeLessThan(LIVE / 4);
      expect(heap.check()).toEqual([]);
      await heapAfter(0);
      for (const ptr of table) heap.free(ptr);
      heap.detach();
      expect([heap.check(), heap.stats().usedBytes]).toEqual([[], 0]);
    } finally {
      await Promise.all(workers.map((worker) => worker.terminate()));
    }
  },
);

it.each([true, false])('a failing realloc hides no free space from others, cache %s', async (threadCache) => {
  const heap = SharedHeap.create({ bytes: 8 * LIVE, threadCache });
  const [, ptr] = [heap.malloc(LIVE / 4), heap.malloc(4096)];
  heap.free(heap.malloc(7.625 * LIVE));
  const stop = new Int32Array(new SharedArrayBuffer(4));
  const workerData = { buffer: heap.buffer, ptr, size: 7.875 * LIVE, stop };
  const worker = new Worker(new URL('../fixtures/threads/realloc-worker.mjs', import.meta.url), {
    workerData,
  });
  await once(worker, 'message');
  let refusals = 0;
  for (let count = 0; count < 200_000; count++) {
    const block = heap.malloc(LIVE / 4);
    if (block === 0) refusals++;
    heap.free(block);
  }
  Atomics.store(stop, 0, 1);
  await once(worker, 'exit');
  expect([refusals, heap.check()]).toEqual([0, []]);
});
