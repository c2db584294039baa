import { once } from 'node:events';
import { Readable } from 'node:stream';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { HeapRecorder, SharedHeap } from '../../../dist/heap/index.js';
import { readTrace } from '../../../dist/trace/read.js';

const newHeap = () => SharedHeap.create({ bytes: 2 ** 22, threadCache: false });
const calls = (recorder) => recorder.toRep().trim().split('\n').slice(4).join(';');
const load = (recorder) =>
  readTrace('recorded', Readable.from(Buffer.from(recorder.toRep())), expect.unreachable);

test('calls are recorded, except those that fail or throw', async () => {
  const heap = newHeap();
  const older = heap.malloc(5);
  const recorder = new HeapRecorder(heap, HeapRecorder.createLog(99));
  expect((await load(recorder)).ops).toBe(1);
  const a = recorder.realloc(recorder.realloc(0, 8), 900);
  const b = recorder.calloc(3, 7);
  expect([recorder.malloc(2 ** 30), recorder.realloc(a, 2 ** 30)]).toEqual([0, 0]);
  expect(() => recorder.realloc(a, -1)).toThrow(/size/);
  expect(() => recorder.free(a + 0.5)).toThrow();
  recorder.free(older);
  recorder.free(recorder.alignedAlloc(64, 10));
  recorder.realloc(b, 0);
  recorder.free(a);
  expect(recorder.toRep()).toMatch(/^1\n3\n7\n931\n/);
  expect(calls(recorder)).toBe('a 0 8;r 0 900;a 1 21;a 2 10;f 2;f 1;f 0');
});

test('an address that is given out again before free or realloc returns is a new block', () => {
  const heap = newHeap();
  const log = HeapRecorder.createLog(99);
  const other = new HeapRecorder(SharedHeap.attach(heap.buffer), log);
  const recorder = new HeapRecorder(heap, log);
  const ptr = recorder.malloc(1000);
  heap.malloc(1000); // So that the block cannot grow in place.
  const free = heap.slow.free.bind(heap.slow);
  heap.slow.free = (old) => {
    free(old);
    expect(other.malloc(1000)).toBe(ptr);
  };
  other.free(recorder.realloc(ptr, 9000));
  recorder.free(ptr);
  expect(calls(recorder)).toBe('a 0 1000;a 1 1000;r 0 9000;f 0;f 1;a 2 1000');
});

test('a full log ends the trace, and the heap keeps working', () => {
  const recorder = new HeapRecorder(newHeap(), HeapRecorder.createLog(2));
  const ptr = recorder.malloc(8);
  expect(recorder.truncated).toBe(false);
  expect(recorder.realloc(ptr, 500)).not.toBe(0);
  expect([recorder.truncated, calls(recorder)]).toEqual([true, 'a 0 8']);
});

test('a log with no entries, or a buffer that is not a log, is refused', () => {
  const heap = newHeap();
  expect(() => HeapRecorder.createLog(0)).toThrow(/entries/);
  expect(() => new HeapRecorder(heap, heap.buffer)).toThrow(/createLog/);
});

const TRADER = `
  const { workerData: { url, buffer, log, shelf, rounds } } = require('node:worker_threads');
  import(url).then(({ HeapRecorder, SharedHeap }) => {
    const heap = new HeapRecorder(SharedHeap.attach(buffer), log);
    for (let round = 0; round < rounds; round++) {
      const size = 1 + ((round * 37) % 300);
      const theirs = Atomics.exchange(shelf, round % shelf.length, heap.realloc(heap.malloc(size), size + 1000));
      heap.free(theirs);
    }
  });`;

test("threads that free each other's blocks give one trace with every call", async () => {
  const heap = newHeap();
  const [threads, rounds, log] = [4, 4000, HeapRecorder.createLog()];
  const shelf = new Int32Array(new SharedArrayBuffer(16));
  const url = new URL('../../../dist/heap/index.js', import.meta.url).href;
  const workerData = { url, buffer: heap.buffer, log, shelf, rounds };
  await Promise.all(
    Array.from({ length: threads }, () => once(new Worker(TRADER, { eval: true, workerData }), 'exit')),
  );
  const recorder = new HeapRecorder(heap, log);
  for (const ptr of shelf) recorder.free(ptr);
  const lives = [];
  for (const call of calls(recorder).split(';')) {
    const [letter, id, size] = call.split(' ');
    lives[id] = `${lives[id] ?? ''}${letter}${size ? size % 1000 : ''}`;
  }
  expect(lives.filter((life) => /^a(\d+)r\1f$/.test(life))).toHaveLength(threads * rounds);
  expect((await load(recorder)).peakLiveBlocks).toBeLessThanOrEqual(threads + shelf.length);
});
