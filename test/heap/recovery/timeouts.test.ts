// Calls that end in LOCK_TIMEOUT, and the repairs after them. Handles with different owners stand for threads.
import { expect, it, vi } from 'vitest';
import { SharedHeap } from '../../../dist/heap/index.js';

/** Words of a local heap's record. */
const Local = { Handle: 1, InboxLock: 16 };
const MiB = 2 ** 20;
const withCode = (code) => expect.objectContaining({ code });

function pair(options) {
  const heap = SharedHeap.create({ bytes: 4 * MiB, owner: 1, lockTimeoutMs: 0, ...options });
  return [heap, SharedHeap.attach(heap.buffer, 0, { owner: 2, lockTimeoutMs: 0 })];
}

/** Runs `action` while `other` holds the growth lock and that of every class. */
function whileLocked({ parts }, action) {
  const all = Array.from({ length: parts.classes.count + 1 }, (_, lock) => lock);
  for (const lock of all) parts.locks.acquire(lock);
  action();
  for (const lock of all) parts.locks.release(lock);
}

/** Runs `hook` before the next call of a method. */
function before(object, method, hook) {
  object[method] = (...args) => {
    delete object[method];
    hook();
    return object[method](...args);
  };
}

it('a thread that repairs its own locks leaves live blocks alone, at any heap size', () => {
  for (let bytes = MiB; bytes < 1.1 * MiB; bytes += 2048) {
    const [heap, other] = pair({ bytes });
    const array = heap.allocArray(Uint8Array, 2000).fill(0xab);
    whileLocked(other, () => expect(() => heap.malloc(600_000)).toThrow(withCode('LOCK_TIMEOUT')));
    heap.malloc(3000);
    expect([new Set(array), heap.check()]).toEqual([new Set([0xab]), []]);
  }
});

it('a thread that repairs its own locks keeps other threads out until it is done', () => {
  expect.assertions(3);
  const [heap, other] = pair();
  heap.malloc(100);
  whileLocked(other, () => expect(() => heap.malloc(600_000)).toThrow(withCode('LOCK_TIMEOUT')));
  before(heap.parts.locks, 'release', () =>
    expect(() => other.malloc(100)).toThrow(withCode('LOCK_TIMEOUT')),
  );
  expect(heap.check()).toEqual([]);
});

it("a repair closes the holder's fast path first", () => {
  const [heap, other] = pair();
  heap.malloc(100);
  const { locks, blocks, map } = heap.parts;
  // The holder has marked one lock after an exception, and has not come to its local heap yet.
  locks.words[0] = locks.holder | 2;
  let handle: number | undefined;
  before(other.parts.locks, 'release', () => {
    handle = blocks.words[map.recordOf(0) + Local.Handle];
  });
  other.slow.guard.recovery.repair();
  expect(handle).toBe(0);
});

it('a free that has taken place does not throw, even if returning its memory times out', () => {
  const [heap, other] = pair({ eagerPages: true });
  const blocks = Array.from({ length: 20 }, () => heap.malloc(16_000));
  const ptr = blocks.at(-1);
  whileLocked(other, () => {
    for (const block of blocks) heap.free(block);
  });
  expect(() => heap.free(ptr)).toThrow(withCode('DOUBLE_FREE'));
  expect(heap.check()).toEqual([]);
});

it.each([true, false])(
  'the tail of a realloc is freed once, though a lock is in the way (cache %s)',
  (threadCache) => {
    const [heap, other] = pair({ bytes: 64 * MiB, threadCache });
    const [ptr, last] = [heap.malloc(3 * MiB), heap.malloc(2000)];
    whileLocked(other, () => expect(heap.realloc(ptr, 1000)).toBe(ptr));
    other.detach();
    const later = [other.malloc(2 * MiB), heap.malloc(2 * MiB)];
    expect(new Set(heap.liveBlocks().map((block) => block.ptr))).toEqual(new Set([ptr, last, ...later]));
  },
);

it("a repair does not take an inbox lock's counter for an intent", () => {
  const [heap, other] = pair();
  const ptr = heap.malloc(MiB);
  const { locks, blocks, map } = heap.parts;
  const line = map.recordOf(0) + Local.InboxLock;
  locks.tryAcquire(map.inboxLockOf(0));
  blocks.words.set([ptr, ptr + 4096], line + 2);
  other.reclaim(1);
  expect([other.check(), other.liveBlocks().length]).toEqual([[], 1]);
});

it('a block whose free was stopped halfway is not live after the repair', () => {
  const [heap] = pair({ threadCache: false });
  const [left, ptr, right] = Array.from({ length: 4 }, () => heap.malloc(2000));
  heap.free(left);
  heap.free(right);
  before(heap.parts.lists, 'remove', () => {
    throw new RangeError('stopped');
  });
  expect(() => heap.free(ptr)).toThrow('stopped');
  expect(() => heap.free(ptr)).toThrow(withCode('DOUBLE_FREE'));
  expect(heap.check()).toEqual([]);
});

it('a local heap whose first thread was stopped before it had opened it serves the next one', () => {
  const [heap, stopped] = pair({ eagerPages: true });
  const slot = heap.malloc(24);
  stopped.slow.leases.borrow(1);
  heap.reclaim(2);
  const next = SharedHeap.attach(heap.buffer, 0, { owner: 3 });
  next.free(slot);
  heap.free(next.malloc(24));
  for (const one of [heap, next]) one.detach();
  expect([SharedHeap.attach(heap.buffer).check(), heap.stats().usedBytes]).toEqual([[], 0]);
});

it("the old block of a scope's realloc is freed once, though a lock is in the way", () => {
  const [heap, other] = pair({ threadCache: false });
  const scope = heap.scope();
  const ptr = scope.malloc(2000);
  before(heap.parts.blocks, 'copy', () => other.parts.locks.acquire(other.parts.classes.classOf(2016)));
  scope.realloc(ptr, 5000);
  other.parts.locks.release(other.parts.classes.classOf(2016));
  scope.close();
  expect([heap.malloc(8)]).toEqual(heap.liveBlocks().map((block) => block.ptr));
});

it('a free announces only a class whose lock it holds, though its neighbour has just been cut', () => {
  const [heap, other] = pair({ threadCache: false, bytes: 16 * MiB });
  const [left, ptr, right] = [heap.malloc(100), heap.malloc(100), heap.malloc(MiB), heap.malloc(100)];
  heap.free(right);
  // The size of a huge block is read after its class.
  before(heap.parts.blocks, 'sizeOf', () => before(heap.parts.blocks, 'sizeOf', () => other.malloc(40)));
  const { compareExchange } = Atomics;
  const announced = [];
  vi.spyOn(Atomics, 'compareExchange').mockImplementation((view, index, expected, wanted) => {
    if (view instanceof Uint16Array)
      announced.push(heap.parts.locks.wordOf(wanted >> 8 > 240 ? wanted & 255 : wanted >> 8));
    return compareExchange(view, index, expected, wanted);
  });
  heap.free(ptr);
  vi.restoreAllMocks();
  heap.free(left);
  expect([new Set(announced), heap.check()]).toEqual([new Set([heap.parts.locks.holder]), []]);
});

it("a thread that times out behind another's repair keeps its lease, and makes no repair due", () => {
  const [heap, other] = pair();
  heap.malloc(100);
  const { locks, map } = other.parts;
  other.slow.guard.recovery.abandon(400);
  locks.acquire(map.recoveryLock);
  const due = () => other.slow.guard.recovery.words[other.slow.guard.recovery.repairsDue];
  expect(() => heap.malloc(600_000)).toThrow(withCode('LOCK_TIMEOUT'));
  expect([due(), locks.wordOf(map.leaseOf(0))]).toEqual([1, heap.parts.locks.holder]);
  locks.release(map.recoveryLock);
  expect(heap.check()).toEqual([]);
});
