import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { describe, expect, it, onTestFinished } from 'vitest';
import { terminateUnderLoad } from '../../../build/soak/terminations.js';
import { SharedHeap } from '../../../dist/heap/index.js';
import { supervise } from '../../../dist/heap/node/index.js';

const MiB = 2 ** 20;
const fixture = (name) => new URL(`../../fixtures/recovery/${name}`, import.meta.url);
const node = (...args) => promisify(execFile)(process.execPath, args);

/** Resolves at the worker's first message. */
async function start(heap, job, more = {}) {
  const worker = new Worker(fixture('worker.mjs'), { workerData: { job, buffer: heap.buffer, ...more } });
  onTestFinished(() => worker.terminate());
  const exited = once(worker, 'exit');
  const [owner] = await once(worker, 'message');
  return { worker, owner, exited };
}

async function ended(heap, job, more) {
  const { worker, owner } = await start(heap, job, more);
  await worker.terminate();
  return owner;
}

function fill(heap, size) {
  const blocks = [];
  for (let ptr = heap.malloc(size); ptr !== 0; ptr = heap.malloc(size)) blocks.push(ptr);
  return blocks;
}

describe.each([true, false])('with threadCache %s', (threadCache) => {
  const create = (options) => SharedHeap.create({ bytes: 4 * MiB, threadCache, ...options });
  const stopAtEveryStep = async (more) => {
    const workerData = { threadCache, eagerPages: true, seed: 1, calls: 30, ...more };
    return (await once(new Worker(fixture('every-step.mjs'), { workerData }), 'message'))[0];
  };

  it('stopping a thread without reclaim leaves a broken heap', async () => {
    await expect(stopAtEveryStep({ skipsRepair: true })).rejects.toThrow(/step \d+/);
  });

  it.each([true, false])('threads can be terminated under load (supervised: %s)', async (supervised) => {
    const { lostBytes } = await terminateUnderLoad({ terminations: 9, threadCache, supervised, seed: 1 });
    expect(lostBytes).toBeLessThan(9 * 16_384);
  });

  it('a lock timeout names the holder, and the call changes nothing', async () => {
    const heap = create({ lockTimeoutMs: 20 });
    const ptr = heap.malloc(100);
    new Uint8Array(heap.buffer, ptr, 100).fill(7);
    const owner = await ended(heap, 'holdLock', { owner: 4242 });
    const timeout = expect.objectContaining({
      code: 'LOCK_TIMEOUT',
      message: expect.stringContaining('owner 4242'),
    });
    expect(() => heap.malloc(MiB)).toThrow(timeout);
    expect(() => heap.realloc(ptr, MiB)).toThrow(timeout);
    expect(heap.check().join()).toContain('held by owner 4242');
    heap.reclaim(owner);
    expect(heap.check()).toEqual([]);
    expect(heap.liveBlocks().filter(({ size }) => size < 200_000)).toEqual([{ ptr, size: 100 }]);
    expect(new Set(new Uint8Array(heap.buffer, heap.realloc(ptr, MiB), 100))).toEqual(new Set([7]));
  });

  it('reclaim lets waiting threads go on, though one of them has ended too', async () => {
    const heap = create();
    const holder = await ended(heap, 'holdLock');
    const [endedWaiter, waiter] = [await ended(heap, 'waitForLock'), await start(heap, 'waitForLock')];
    heap.reclaim(endedWaiter);
    heap.reclaim(holder);
    expect(await waiter.exited).toEqual([0]);
    expect(heap.check()).toEqual([]);
  });

  it('a stack overflow inside a call leaves the heap sound', () => {
    for (const sizes of [[100], [24, 100, 700, 3000, 32]]) {
      const heap = create({ bytes: 64 * MiB });
      const descend = (depth) => {
        const ptr = heap.malloc(sizes[depth % sizes.length]);
        try {
          descend(depth + 1);
        } finally {
          heap.free(ptr);
        }
      };
      // Each padding moves the overflow to another place in the call.
      const padded = (frames) => (frames === 0 ? descend(0) : padded(frames - 1) + 1);
      for (let frames = 0; frames < 12; frames++) {
        expect(() => padded(frames)).toThrow(RangeError);
        expect(heap.check()).toEqual([]);
      }
    }
  });
});

describe('free memory that another thread holds', () => {
  it('comes back by reclaim', async () => {
    const heap = SharedHeap.create({ bytes: MiB, eagerPages: true });
    const owner = await ended(heap, 'holdCache');
    expect(heap.stats().usedBytes).toBeGreaterThan(0);
    heap.reclaim(owner);
    expect([heap.stats().usedBytes, heap.check()]).toEqual([0, []]);
  });

  // Its own detach passes it by if another thread has borrowed its local heap just then.
  it("comes back by another thread's detach, if that thread is idle", async () => {
    const idle = SharedHeap.create({ bytes: MiB, eagerPages: true });
    const other = SharedHeap.attach(idle.buffer, 0, { owner: 4242 });
    for (const handle of [idle, other]) handle.free(handle.malloc(200));
    await null;
    expect(other.stats().usedBytes).toBeGreaterThan(0);
    other.detach();
    expect([other.stats().usedBytes, other.check()]).toEqual([0, []]);
  });

  it('can be allocated while that thread is idle', async () => {
    const heap = SharedHeap.create({ bytes: 16 * MiB });
    const blocks = fill(heap, 100);
    await start(heap, 'freeAndIdle', { pointers: blocks.filter((_, at) => at % 500 === 0) });
    for (const [at, ptr] of blocks.entries()) if (at % 500 !== 0) heap.free(ptr);
    expect(heap.malloc(15 * MiB)).not.toBe(0);
  });

  it('is given back on request while that thread runs', async () => {
    const heap = SharedHeap.create({ bytes: 16 * MiB });
    const [blocks, flag] = [fill(heap, 100), new Int32Array(new SharedArrayBuffer(4))];
    const pointers = blocks.filter((_, at) => at % 5000 === 0);
    const { exited } = await start(heap, 'freeAndKeepRunning', { pointers, flag });
    for (const [at, ptr] of blocks.entries()) if (at % 5000 !== 0) heap.free(ptr);
    // A thread that has no core at the moment answers later.
    await expect.poll(() => heap.malloc(4 * MiB), { timeout: 60_000 }).not.toBe(0);
    Atomics.store(flag, 0, 1);
    await exited;
  });

  it.each([true, false])('does not grow with handles that are dropped (idles between: %s)', async (idles) => {
    const heap = SharedHeap.create({ bytes: 64 * MiB });
    for (let task = 0; task < 3000; task++) {
      const handle = SharedHeap.attach(heap.buffer);
      for (const size of [16, 200, 3000]) handle.free(handle.malloc(size));
      if (idles) await null;
    }
    expect(heap.stats().heapBytes).toBeLessThan(32 * 1024);
  });
});

describe('supervise', () => {
  const create = () => SharedHeap.create({ bytes: 4 * MiB, threadCache: false });

  it('frees a lock for a caller that is blocked on it', async () => {
    const heap = create();
    const stop = await supervise(heap);
    (await start(heap, 'holdLock', { owner: 1 })).worker.terminate();
    expect(heap.malloc(MiB)).not.toBe(0);
    await stop();
    expect(heap.check()).toEqual([]);
  });

  it('reclaims a thread that attached before supervise was called', async () => {
    const heap = create();
    const { worker } = await start(heap, 'holdLockWhenTold');
    const stop = await supervise(heap);
    worker.postMessage('now');
    await once(worker, 'message');
    await worker.terminate();
    await stop();
    expect(heap.check()).toEqual([]);
  });

  it('goes on after a reset, and ends with stop', async () => {
    const heap = create();
    const stop = await supervise(heap);
    heap.reset();
    await ended(heap, 'holdLock');
    await Promise.all([stop(), stop()]);
    expect(heap.check()).toEqual([]);
    await ended(heap, 'holdLock');
    expect(heap.check().join()).toContain('is held');
  });

  it('does not keep a process alive', async () => {
    const [heap, supervision] = ['index', 'node/index'].map(
      (name) => new URL(`../../../dist/heap/${name}.js`, import.meta.url),
    );
    const source = `import { SharedHeap } from '${heap}'; import { supervise } from '${supervision}';
      await supervise(SharedHeap.create({ bytes: 1e6 })); console.log('done')`;
    expect(await node('--input-type=module', '-e', source)).toEqual({ stdout: 'done\n', stderr: '' });
  });

  it('refuses an argument that is not a heap', async () => {
    await expect(supervise(new SharedArrayBuffer(8))).rejects.toMatchObject({ code: 'BAD_ARGUMENT' });
  });
});
