import { once } from 'node:events';
import { Readable } from 'node:stream';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { HeapRecorder, SharedHeap } from '../../../dist/heap/index.js';
import { supervise } from '../../../dist/heap/node/index.js';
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
  expect(calls(recorder)).toBe('a 0 8;r 0 900;c 1 21;m 2 64 10;f 2;f 1;f 0');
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
    if (letter === 't') continue;
    lives[id] = `${lives[id] ?? ''}${letter}${size ? size % 1000 : ''}`;
  }
  expect(lives.filter((life) => /^a(\d+)r\1f$/.test(life))).toHaveLength(threads * rounds);
  const trace = await load(recorder);
  expect(trace.peakLiveBlocks).toBeLessThanOrEqual(threads + shelf.length);
  expect(trace.threads.numbers).toHaveLength(threads + 1);
});

const DISPOSE = Symbol.dispose ?? Symbol.for('Symbol.dispose');

function recorders(count) {
  const [{ buffer }, log] = [newHeap(), HeapRecorder.createLog(99)];
  return Array.from(
    { length: count },
    (_, owner) => new HeapRecorder(SharedHeap.attach(buffer, 0, { owner }), log),
  );
}

test('a recorder is a SharedHeap, with all its members', () => {
  const heap = SharedHeap.create({
    buffer: new SharedArrayBuffer(2 ** 22),
    byteOffset: 2 ** 16,
    bytes: 2 ** 21,
    owner: 5,
  });
  const recorder = new HeapRecorder(heap, HeapRecorder.createLog(9));
  expect([recorder, heap, {}, null].map((value) => value instanceof SharedHeap)).toEqual([
    true,
    true,
    false,
    false,
  ]);
  expect([recorder.owner, recorder.byteOffset]).toEqual([5, 2 ** 16]);
  expect(Reflect.ownKeys(SharedHeap.prototype).filter((name) => !(name in recorder))).toEqual([]);
  const ptr = recorder.malloc(8);
  expect(() => recorder.free(new Uint8Array(new SharedArrayBuffer(2 ** 22), ptr))).toThrow(/heap's buffer/);
  expect([recorder.liveBlocks(), recorder.check(), calls(recorder)]).toEqual([
    heap.liveBlocks(),
    [],
    'a 0 8',
  ]);
});

test('closing a scope frees the blocks that are still in it, whoever resized or freed the others', () => {
  const [heap, other] = recorders(2);
  const [scope, second] = [heap.scope(), heap.scope()];
  const [array, moved, freed] = [
    scope.allocArray(Uint16Array, 4),
    scope.alignedAlloc(64, 9),
    scope.realloc(0, 10),
  ];
  const foreign = second.calloc(1, 11);
  expect(scope.keep(array)).toBe(array);
  expect(() => scope.keep(foreign)).toThrow(/another scope/);
  scope.realloc(heap.malloc(12), 5000);
  other.realloc(moved, 6000);
  other.free(freed);
  scope[DISPOSE]();
  scope.close();
  expect(() => scope.malloc(1)).toThrow(/closed/);
  second.close();
  expect(calls(heap)).toBe('c 0 8;m 1 64 9;a 2 10;c 3 11;a 4 12;r 4 5000;t 1;r 1 6000;f 2;t 0;f 1;f 3');
  expect(heap.liveBlocks()).toHaveLength(2);
});

test('a detach or a reclaim ends a thread, and a reclaim or a reset frees blocks', async () => {
  const [heap, dead, done] = recorders(3);
  heap.scope().malloc(1);
  const scope = dead.scope();
  scope.malloc(2);
  scope.keep(scope.malloc(3));
  done.malloc(4);
  done[DISPOSE]();
  expect(() => heap.reclaim(heap.owner)).toThrow(/own/);
  heap.reclaim(dead.owner);
  heap.reclaim(done.owner);
  heap.reset();
  expect(calls(heap)).toBe('a 0 1;t 1;a 1 2;a 2 3;t 2;a 3 4;e;t 1;e;t 0;f 1;f 0;f 2;f 3');
  expect([...(await load(heap)).threads.ended]).toEqual([0, 1, 1]);
});

test('a block is freed with its scope even if its thread ended in the middle of resizing it', () => {
  const [heap, dead] = recorders(2);
  const scope = dead.scope();
  const ptr = scope.malloc(8);
  let seen = '';
  scope.inner.realloc = () => {
    heap.reclaim(dead.owner);
    seen = calls(heap);
    return 0;
  };
  scope.realloc(ptr, 5000);
  expect([seen, calls(heap)]).toEqual(['a 0 8;e;t 1;f 0', seen]);
});

const STUCK = `
  const { parentPort, workerData: { url, buffer, log } } = require('node:worker_threads');
  import(url).then(({ HeapRecorder, SharedHeap }) => {
    const scope = new HeapRecorder(SharedHeap.attach(buffer), log).scope();
    scope.malloc(100);
    parentPort.postMessage(scope.keep(scope.malloc(200)));
    setInterval(() => {}, 1000);
  });`;

test('what the supervisor reclaims is recorded', async () => {
  const heap = new HeapRecorder(newHeap(), HeapRecorder.createLog(99));
  const stop = await supervise(heap);
  const url = new URL('../../../dist/heap/index.js', import.meta.url).href;
  const worker = new Worker(STUCK, { eval: true, workerData: { url, buffer: heap.buffer, log: heap.log } });
  const [kept] = await once(worker, 'message');
  await worker.terminate();
  await stop();
  heap.free(kept);
  expect([calls(heap), heap.liveBlocks()]).toEqual(['a 0 100;a 1 200;e;t 1;f 0;t 2;f 1', []]);
});
