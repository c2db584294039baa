// A thread that is blocked between two calls withholds no free memory from a full heap.
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { expect, it, onTestFinished, vi } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';
import { Random } from '../../dist/util/random.js';

const MiB = 2 ** 20;

function awaitAnswer(control, request) {
  while (Atomics.load(control, 1) < request) Atomics.wait(control, 1, request - 1);
}

/** A real thread, which waits in Atomics.wait whenever it has nothing to do. */
function blockingThread({ buffer }) {
  const [control, list] = [3, 1 << 21].map((length) => new Int32Array(new SharedArrayBuffer(4 * length)));
  const worker = new Worker(new URL('../fixtures/threads/blocking-worker.mjs', import.meta.url), {
    workerData: { buffer, control, list },
  });
  onTestFinished(() => worker.terminate());
  const run = (entries) => {
    list.set(entries);
    control[2] = entries.length;
    const request = Atomics.add(control, 0, 1) + 1;
    Atomics.notify(control, 0);
    awaitAnswer(control, request + 1);
    return [...list.subarray(0, entries.length)];
  };
  return { mallocAll: (sizes) => run(sizes.map((size) => -size)).filter(Boolean), freeAll: run };
}

function shuffled(items, random = new Random(1, 0)) {
  const left = [...items];
  return items.map(() => random.take(left));
}

function fill(heap, size, bytes = Infinity) {
  const blocks = [];
  for (let ptr = heap.malloc(size); ptr !== 0; ptr = blocks.length * size < bytes ? heap.malloc(size) : 0)
    blocks.push(ptr);
  return blocks;
}

it('a worker that has freed most messages and allocated replies keeps none of them', () => {
  const heap = SharedHeap.create({ bytes: 16 * MiB });
  const worker = blockingThread(heap);
  worker.freeAll(fill(heap, 32, 0.7 * 16 * MiB).filter((_, at) => at % 50 !== 0));
  expect(worker.mallocAll([50_000, 50_000])).toHaveLength(2);
  expect(32 * fill(heap, 32).length).toBeGreaterThan(0.8 * 16 * MiB);
});

it('waiting producers that hold all the local heaps keep nothing from a further thread', () => {
  const heap = SharedHeap.create({ bytes: MiB });
  const producers = [0, 1, 2, 3].map(() => blockingThread(heap));
  for (const ptr of producers.flatMap((producer) => producer.mallocAll(new Array(7000).fill(32))))
    heap.free(ptr);
  expect(32 * fill(heap, 32).length).toBeGreaterThan(0.6 * MiB);
});

it("a waiting consumer's outbox pins no page", () => {
  const heap = SharedHeap.create({ bytes: 16 * MiB });
  blockingThread(heap).freeAll(shuffled(fill(heap, 32, 14 * MiB)));
  expect(heap.malloc(15 * MiB)).toBeGreaterThan(0);
});

it('a waiting worker that has freed its own blocks keeps none, and goes on when it wakes', () => {
  const heap = SharedHeap.create({ bytes: 16 * MiB, eagerPages: true });
  const [worker, random] = [blockingThread(heap), new Random(2, 0)];
  worker.freeAll(shuffled(worker.mallocAll(Array.from({ length: 40_000 }, () => random.spread(8, 2000)))));
  const large = heap.malloc(15 * MiB);
  expect(large).toBeGreaterThan(0);
  heap.free(large);
  worker.freeAll(worker.mallocAll(new Array(1000).fill(100)));
  expect([heap.check(), heap.liveBlocks()]).toEqual([[], []]);
});

// Handles with different owners stand for threads. None of them returns to the event loop, so all but one are blocked.
it('after any work on any threads, one of them can have the whole empty heap', () => {
  const holds = (seed, threads, bytes, eagerPages, largest) => {
    const random = new Random(seed, 0);
    const first = SharedHeap.create({ bytes, eagerPages, owner: 0, lockTimeoutMs: 1 });
    const { capacityBytes } = first.stats();
    const handles = Array.from({ length: threads }, (_, at) =>
      SharedHeap.attach(first.buffer, 0, { owner: at + 1, lockTimeoutMs: 1 }),
    );
    const live = [];
    for (let burst = 0; burst < 30; burst++) {
      const [handle, size, frees] = [random.pick(handles), random.spread(1, largest), random.percent(40)];
      for (let calls = random.spread(1, 600); calls > 0; calls--) {
        const ptr = frees ? handle.free(live.length > 0 ? random.take(live) : 0) : handle.malloc(size);
        if (ptr === 0) break;
        if (ptr) live.push(ptr);
      }
    }
    while (live.length > 0) random.pick(handles).free(random.take(live));
    expect(random.pick(handles).malloc(Math.floor(0.95 * capacityBytes))).toBeGreaterThan(0);
    expect(first.check()).toEqual([]);
  };
  const heaps = [
    fc.integer({ min: 1, max: 7 }),
    fc.constantFrom(MiB, 4 * MiB),
    fc.boolean(),
    fc.constantFrom(64, 2000, 20_000),
  ];
  fc.assert(fc.property(fc.nat(), ...heaps, holds), { seed: 1, numRuns: 25 });
});

it('a thread that is inside a call keeps its lease', () => {
  const heap = SharedHeap.create({ bytes: MiB, owner: 1, lockTimeoutMs: 1, eagerPages: true });
  const other = SharedHeap.attach(heap.buffer, 0, { owner: 2, lockTimeoutMs: 1 });
  heap.free(heap.malloc(32));
  const { fast } = heap.slow.leases.current;
  const nearlyAll = heap.parts.map.limit - heap.parts.map.firstBlock - 16;
  expect([fast.enter(), other.malloc(nearlyAll)]).toEqual([true, 0]);
  fast.leave();
  expect(other.malloc(nearlyAll)).toBeGreaterThan(0);
});

/** Handles that stand for threads, and a request that fits only if none of them withholds a page. */
function threadsOf(count) {
  const { buffer, parts } = SharedHeap.create({ bytes: MiB, eagerPages: true });
  const attach = (_, at) => SharedHeap.attach(buffer, 0, { owner: at + 1, lockTimeoutMs: 1 });
  return [parts.map.limit - parts.map.firstBlock - 16, ...Array.from({ length: count }, attach)];
}

it('a request waits for the memory that another thread has just taken from a blocked one', () => {
  const [nearlyAll, blocked, first, second] = threadsOf(3);
  blocked.free(blocked.malloc(32));
  const { leases } = first.slow;
  const takeOver = () => {
    leases.revoke(0);
    leases.borrow(0);
  };
  // The first thread makes one step each time that the second waits for an answer.
  const steps = [takeOver, () => leases.close(leases.heapAt(0))];
  const { wait } = Atomics;
  const spy = vi.spyOn(Atomics, 'wait').mockImplementation((words, ...rest) => {
    if (words.buffer === second.buffer) steps.shift()?.();
    return wait(words, ...rest);
  });
  onTestFinished(() => spy.mockRestore());
  expect(second.malloc(nearlyAll)).toBeGreaterThan(0);
});

it('a handle that found no local heap gets the memory of a later handle of its thread', () => {
  const [nearlyAll, early, ...others] = threadsOf(5);
  for (const handle of [...others, early]) handle.free(handle.malloc(5000));
  for (const handle of others) handle.detach();
  const later = SharedHeap.attach(early.buffer, 0, { owner: early.owner });
  later.free(later.malloc(32));
  expect(early.malloc(nearlyAll)).toBeGreaterThan(0);
});

it("a thread whose malloc has timed out behind another's repair keeps nothing", () => {
  const [nearlyAll, blocked, other] = threadsOf(2);
  blocked.free(blocked.malloc(32));
  const { locks, map } = other.parts;
  other.slow.guard.recovery.abandon(400);
  locks.acquire(map.recoveryLock);
  expect(() => blocked.malloc(100)).toThrow('waited 1 ms');
  locks.release(map.recoveryLock);
  expect(other.malloc(nearlyAll)).toBeGreaterThan(0);
});

// V8 can stop a terminated thread at any call. An exception stands for that here.
it.each([
  ['ready slot', 32],
  ['spare page', 200],
  ['new page', 64],
])('a scope loses no block from a %s if its thread stops as it leaves the local heap', (_, size) => {
  const [, ended, other] = threadsOf(2);
  const scope = ended.scope();
  for (const usedSize of [32, 200]) scope.free(scope.malloc(usedSize));
  const local = ended.slow.leases.heapAt(0);
  local.returnReady(local.readyClassBelow(ended.parts.map.localClassCount));
  const { take } = local.fast;
  const stop = () => {
    throw new Error('stopped');
  };
  // Before a slot has been taken, there is none to lose.
  if (size === 32) local.fast.leave = stop;
  local.fast.take = (localClass) => {
    const slot = take.call(local.fast, localClass);
    if (slot !== 0) local.fast.leave = stop;
    return slot;
  };
  try {
    scope.malloc(size);
  } catch {}
  other.reclaim(ended.owner);
  expect([other.check(), other.liveBlocks()]).toEqual([[], []]);
});
