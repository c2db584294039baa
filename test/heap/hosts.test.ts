import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';
import { churn, verifyAndFree } from '../fixtures/hosts/churn.mjs';

const PAGE = 65536;

/** Ends the worker at its first message, and returns that. */
async function firstWord(workerData) {
  const worker = new Worker(new URL('../fixtures/hosts/node-worker.mjs', import.meta.url), { workerData });
  const [message] = await once(worker, 'message');
  await worker.terminate();
  return message;
}

test('a heap keeps to its range of a WebAssembly.Memory, before and after that grows', async () => {
  const memory = new WebAssembly.Memory({ initial: 34, maximum: 40, shared: true });
  new Uint8Array(memory.buffer).fill(0xab);
  const heap = SharedHeap.create({ buffer: memory.buffer, byteOffset: PAGE, bytes: 32 * PAGE });
  const before = churn(heap, 0, (step) => step < 1000);
  memory.grow(2);
  expect(memory.buffer).not.toBe(heap.buffer);
  const theirs = firstWord({ job: 'churn', memory, byteOffset: PAGE });
  const after = churn(heap, 2, (step) => step < 100_000);
  const late = SharedHeap.attach(memory.buffer, PAGE);
  for (const block of [...before, ...after, ...(await theirs)]) verifyAndFree(late, block);
  late.detach();
  expect(heap.check()).toEqual([]);
  expect(heap.stats()).toMatchObject({ usedBytes: 0, capacityBytes: 32 * PAGE });
  for (const start of [0, 33 * PAGE]) {
    expect(new Set(new Uint8Array(memory.buffer, start, PAGE))).toEqual(new Set([0xab]));
  }
});

test('the payload check notices one changed byte', () => {
  const heap = SharedHeap.create({ bytes: 1 << 20 });
  const [block] = churn(heap, 1, (step) => step < 1);
  new Uint8Array(heap.buffer)[block.ptr]++;
  expect(() => verifyAndFree(heap, block)).toThrow('overwritten');
});

test('a contended lock needs no `performance`, which an AudioWorklet lacks', async () => {
  const { buffer } = SharedHeap.create({ bytes: 1 << 20, threadCache: false });
  await firstWord({ job: 'holdLock', buffer });
  expect(await firstWord({ job: 'waitWithoutPerformance', buffer })).toBe('LOCK_TIMEOUT');
});
