import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { HeapRecorder, SharedHeap } from '../../dist/heap/index.js';
import { supervise } from '../../dist/heap/node/index.js';
import { Random } from '../../dist/util/random.js';

const MiB = 2 ** 20;
const withCode = (code, text = '') =>
  expect.objectContaining({ code, message: expect.stringContaining(text) });

/** Two handles, which stand for threads 1 and 2. */
function debugHeap(options) {
  const heap = SharedHeap.create({ bytes: MiB, debug: true, owner: 1, ...options });
  const other = SharedHeap.attach(heap.buffer, heap.byteOffset, { owner: 2 });
  return { heap, other, bytes: new Uint8Array(heap.buffer) };
}

const inScope = (heap, action) => action(heap.scope());
const WAYS = Object.entries({
  malloc: (heap, size) => heap.malloc(size),
  calloc: (heap, size) => heap.calloc(size, 1),
  alignedAlloc: (heap, size) => heap.alignedAlloc(64, size),
  allocArray: (heap, size) => heap.allocArray(Uint8Array, size).byteOffset,
  'a growing realloc': (heap, size) => heap.realloc(heap.malloc(1), size),
  'a shrinking realloc': (heap, size) => heap.realloc(heap.malloc(2 * size), size),
  'a scope': (heap, size) => heap.scope().malloc(size),
  "a scope's realloc": (heap, size) => inScope(heap, (scope) => scope.realloc(scope.malloc(1), size)),
  keep: (heap, size) =>
    inScope(heap, (scope) => {
      const ptr = scope.keep(scope.alignedAlloc(32, size));
      scope.close();
      return ptr;
    }),
});

describe.each(WAYS)('a block from %s', (_, allocate) => {
  it.each([8, 16])('shows one byte past its end, for every size, at alignment %i', (alignment) => {
    const { heap, other, bytes } = debugHeap({ bytes: 8 * MiB, alignment });
    for (const size of [...Array.from({ length: 70 }, (_, at) => at + 1), 4096, 8191, 600_001]) {
      const ptr = allocate(heap, size);
      expect(other.usableSize(ptr)).toBe(size);
      bytes.fill(7, ptr, ptr + size);
      bytes[ptr + size] ^= 1;
      const message = `the block of ${size} bytes at ${ptr} (allocated by thread 1) was written past its end, at byte ${size}`;
      if (size % 16 === 1) expect(other.check()).toEqual([message]);
      expect(() => other.free(ptr)).toThrow(withCode('CORRUPT_HEAP', message));
      expect(() => other.realloc(ptr, 5)).toThrow(withCode('CORRUPT_HEAP', message));
      bytes[ptr + size] ^= 1;
      other.free(ptr);
    }
    expect([heap.check(), heap.liveBlocks()]).toEqual([[], []]);
  });

  it('refuses a stale free, and shows a write after its free', () => {
    const { heap, other, bytes } = debugHeap();
    const ptr = allocate(heap, 40);
    other.free(ptr);
    expect(Array.from({ length: 50 }, () => allocate(heap, 40))).not.toContain(ptr);
    const block = `the block of 40 bytes at ${ptr} (allocated by thread 1, freed by thread 2)`;
    for (const call of ['free', 'realloc', 'usableSize'])
      expect(() => heap[call](ptr, 8)).toThrow(withCode('DOUBLE_FREE', `${block} is already free`));
    bytes[ptr + 39] = 0;
    expect(heap.check()).toEqual([`${block} was written after its free, at byte 39`]);
  });
});

it.each([
  ['later frees', (heap) => Array.from({ length: 300 }, () => heap.free(heap.malloc(40)))],
  ['a full heap', (heap) => Array.from({ length: 300 }, () => heap.malloc(4000))],
])('a write after a free throws when %s release the block', (_, release) => {
  const { heap, other, bytes } = debugHeap();
  const ptr = heap.malloc(40);
  heap.free(ptr);
  heap.detach();
  bytes[ptr] = 1;
  expect(() => release(other)).toThrow(withCode('CORRUPT_HEAP', 'freed by thread 1) was written after'));
  expect(heap.check()).toEqual([]);
});

it('shows an overrun that reaches the label', () => {
  const { heap, bytes } = debugHeap();
  const ptr = heap.malloc(40);
  bytes.fill(0, ptr, ptr + 70);
  expect(heap.check()).toEqual([expect.stringContaining('overwritten) was written past its end')]);
  expect(() => heap.free(ptr)).toThrow(withCode('CORRUPT_HEAP', 'past its end'));
});

it('holds back what realloc and close have freed, also if another thread has moved it', () => {
  const { heap, other, bytes } = debugHeap();
  const scope = heap.scope();
  const first = scope.malloc(10);
  const moved = other.realloc(first, 11);
  scope.close();
  expect(heap.liveBlocks()).toEqual([]);
  bytes[first] = bytes[moved] = 0;
  expect(heap.check()).toEqual([
    expect.stringMatching(/10 bytes .*by thread 1, freed by thread 2/),
    expect.stringMatching(/11 bytes .*by thread 2, freed by thread 1/),
  ]);
});

it('closes a scope that has an overrun block, and throws', () => {
  const { heap, bytes } = debugHeap();
  const scope = heap.scope();
  bytes[scope.malloc(10) + 10] = 0;
  scope.malloc(10);
  expect(() => scope.close()).toThrow(withCode('CORRUPT_HEAP', 'past its end'));
  expect([heap.liveBlocks(), heap.stats().usedBytes]).toEqual([[], 0]);
});

it('holds back a bounded amount, and grows a block in place in a full heap', () => {
  const { heap } = debugHeap({ bytes: 16 * MiB });
  for (let count = 0; count < 5000; count++) heap.free(heap.malloc(2000));
  expect(heap.stats().heapBytes).toBeLessThan(0.3 * MiB);
  heap.free(heap.malloc(15.9 * 1e6));
  const ptr = heap.malloc(10 * MiB);
  expect([heap.realloc(ptr, 15 * MiB), heap.realloc(ptr, 16 * MiB), heap.check()]).toEqual([ptr, 0, []]);
});

it('after any correct work it has no complaint, lists the live blocks, and gives up all the rest', () => {
  const holds = (seed, alignment, byteOffset) => {
    const random = new Random(seed, 0);
    const buffer = new SharedArrayBuffer(MiB / 4);
    const { heap, other, bytes } = debugHeap({ buffer, byteOffset, bytes: undefined, alignment });
    const scope = heap.scope();
    const live = [];
    for (let step = 0; step < 1500; step++) {
      const [target, size] = [random.pick([heap, other, scope]), random.spread(1, 30_000)];
      const old = live.length > 0 && random.percent(55) ? random.take(live) : { ptr: 0, size: 0 };
      const wanted = old.ptr !== 0 && random.percent(60) ? 0 : size;
      const ptr = target.realloc(old.ptr, wanted);
      if (ptr === 0) {
        if (wanted !== 0 && old.ptr !== 0) live.push(old);
        continue;
      }
      if (old.ptr !== 0) expect(bytes[ptr + Math.min(size, old.size) - 1]).toBe(old.size % 200);
      if (size <= old.size) expect(ptr).toBe(old.ptr);
      bytes.fill(size % 200, ptr, ptr + size);
      live.push({ ptr, size });
    }
    expect([heap.check(), heap.liveBlocks()]).toEqual([[], live.sort((a, b) => a.ptr - b.ptr)]);
    for (const { ptr } of live) other.free(ptr);
    scope.close();
    expect(heap.stats().usedBytes).toBe(0);
    expect(heap.malloc(240_000)).toBeGreaterThan(0);
  };
  const property = fc.property(fc.nat(), fc.constantFrom(8, 16), fc.constantFrom(0, 1000), holds);
  fc.assert(property, { seed: 1, numRuns: 8 });
});

it('forgets its blocks at a reset, and frees the scopes of a reclaimed thread', () => {
  const { heap, other } = debugHeap();
  const [old, lost] = [heap.scope(), other.scope()];
  lost.free(lost.malloc(10));
  lost.malloc(10);
  heap.reclaim(2);
  expect([heap.liveBlocks(), heap.check(), heap.stats().usedBytes]).toEqual([[], [], 0]);
  old.malloc(10);
  heap.reset();
  expect(() => other.malloc(1)).toThrow(withCode('STALE_HANDLE'));
  const ptr = heap.scope().malloc(10);
  old.close();
  expect([heap.malloc(MiB - 100), heap.check(), heap.liveBlocks()]).toEqual([0, [], [{ ptr, size: 10 }]]);
});

it('is a SharedHeap that refuses bad arguments, and that a recorder can wrap', () => {
  const { heap } = debugHeap();
  expect(heap).toBeInstanceOf(SharedHeap);
  expect(() => debugHeap({ debug: 'yes' })).toThrow(withCode('BAD_SETTING', 'debug must be'));
  for (const size of [-1, 1.5, '8']) expect(() => heap.malloc(size)).toThrow(withCode('BAD_ARGUMENT'));
  expect(() => heap.free(12)).toThrow(withCode('INVALID_POINTER'));
  expect([heap.malloc(0), heap.malloc(2 ** 32 - 8), heap.usableSize(0)]).toEqual([0, 0, 0]);
  const recorder = new HeapRecorder(heap, HeapRecorder.createLog(8));
  const ptr = recorder.malloc(20);
  recorder.free(ptr);
  expect(() => recorder.free(ptr)).toThrow(withCode('DOUBLE_FREE', '20 bytes'));
  expect(recorder.toRep()).toMatch(/a 0 20\nf 0\n$/);
});

function startWorker({ buffer }, work) {
  const url = new URL('../fixtures/threads/debug-worker.mjs', import.meta.url);
  return new Worker(url, { workerData: { buffer, work } });
}

it('is never full for threads that each need a fifth of it', async () => {
  const heap = SharedHeap.create({ bytes: MiB, debug: true });
  const refusals = await Promise.all([0, 1].map(() => once(startWorker(heap, 'large'), 'message')));
  expect([refusals, heap.check()]).toEqual([[[0], [0]], []]);
});

it('has no complaint after threads were terminated in its calls', async () => {
  const heap = SharedHeap.create({ bytes: 16 * MiB, debug: true });
  const stop = await supervise(heap);
  const terminateOne = async (ms) => {
    const worker = startWorker(heap, 'endless');
    await once(worker, 'message');
    await delay(ms);
    await worker.terminate();
  };
  await Promise.all([1, 2, 3, 4].map(terminateOne));
  await stop();
  expect(heap.check()).toEqual([]);
  // Each thread had at most the two blocks of a realloc outside its scope.
  expect(heap.liveBlocks().length).toBeLessThanOrEqual(8);
  expect(heap.malloc(4 * MiB)).toBeGreaterThan(0);
});
