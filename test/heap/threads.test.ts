import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, it } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';
import { expectBoundedHeap } from '../support/heap-churn.js';

const LIVE = 8 * 2 ** 20;
it('the heap stays below twice the live size on 8 threads', () =>
  expectBoundedHeap({ roles: 'traders', sizes: 'logarithmic', threadCache: true }, 40_000));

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
