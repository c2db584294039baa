// What a program may do with a heap's memory and its views, at the edges of the manual.
import { expect, it } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';

const MiB = 2 ** 20;
const withCode = (code) => expect.objectContaining({ code });

it.each([3000, 300_000])(
  'a shrinking realloc of %i bytes stays in place, in a scope and once kept',
  (size) => {
    const heap = SharedHeap.create({ bytes: 4 * MiB });
    const scope = heap.scope();
    const [own, viaHeap, kept] = [scope.malloc(size), scope.malloc(size), scope.keep(scope.malloc(size))];
    expect([scope.realloc(own, 10), heap.realloc(viaHeap, 10), heap.realloc(kept, 10)]).toEqual([
      own,
      viaHeap,
      kept,
    ]);
    expect(heap.usableSize(kept)).toBeLessThan(100);
    scope.close();
    heap.free(kept);
    expect([heap.check(), heap.liveBlocks()]).toEqual([[], []]);
  },
);

it('realloc takes a view, as free does', () => {
  const heap = SharedHeap.create({ bytes: MiB });
  const ptr = heap.realloc(heap.allocArray(Uint8Array, 100).fill(7), 5000);
  expect(new Uint8Array(heap.buffer, ptr, 100)).toEqual(new Uint8Array(100).fill(7));
  expect(() => heap.realloc(new Array(1000).fill(1), 8)).toThrow(/^an object is not the address/);
});

it('nothing writes into the range after detach', async () => {
  const heap = SharedHeap.create({ buffer: new SharedArrayBuffer(MiB), owner: 0 });
  heap.free(heap.malloc(100));
  heap.detach();
  // Every word now looks like a lock that owner 0 holds.
  const words = new Int32Array(heap.buffer).fill(4, heap.parts.map.firstBlock / 4);
  const before = words.slice();
  await new Promise(setImmediate);
  expect(words.findIndex((word, at) => word !== before[at])).toBe(-1);
});

it('a slot that gets the bytes which lay there before its page was recycled can be freed', () => {
  const heap = SharedHeap.create({ bytes: MiB, eagerPages: true });
  const bytes = new Uint8Array(heap.buffer);
  const slots = () => Array.from({ length: 200 }, () => heap.malloc(32));
  const first = slots();
  for (const ptr of first) heap.free(ptr);
  heap.detach();
  const block = heap.malloc(100_000);
  const uninitialized = bytes.slice();
  heap.free(block);
  heap.detach();
  const again = slots();
  expect(again.filter((ptr) => first.includes(ptr) && ptr > block).length).toBeGreaterThan(20);
  for (const ptr of again) {
    bytes.set(uninitialized.subarray(ptr, ptr + 32), ptr);
    heap.free(ptr);
  }
  expect(heap.liveBlocks()).toEqual([]);
});

it.each([
  [{}, {}],
  [{ layout: 'single' }, {}],
  [{ bytes: MiB / 2 }, {}],
  [{}, { debug: true }],
  [{}, { layout: 'tlsf:8' }],
])('a second create with %j refuses the handles of a first with %j', (options, oldOptions) => {
  const old = SharedHeap.create({ bytes: MiB, eagerPages: true, ...oldOptions });
  const ptr = old.malloc(32);
  const heap = SharedHeap.create({ buffer: old.buffer, eagerPages: true, ...options });
  heap.malloc(32);
  expect(() => old.malloc(32)).toThrow(withCode('STALE_HANDLE'));
  expect(() => old.free(ptr)).toThrow(withCode('STALE_HANDLE'));
  expect([heap.check(), heap.liveBlocks().length]).toEqual([[], 1]);
});
