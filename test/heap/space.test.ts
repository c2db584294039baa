import { expect, it } from 'vitest';
import { AddressSet } from '../../dist/heap/address-set.js';
import { SharedHeap } from '../../dist/heap/index.js';

const MiB = 2 ** 20;
const locksTaken = (heap) => heap.stats().locks.reduce((sum, lock) => sum + lock.acquisitions, 0);

function fill(heap, size, most = Infinity) {
  const blocks = [];
  while (blocks.length < most) {
    const ptr = heap.malloc(size);
    if (ptr === 0) break;
    blocks.push(ptr);
  }
  return blocks;
}

it('a thread that frees all its slots in a scattered order leaves the pages to others', () => {
  const idle = SharedHeap.create({ bytes: 16 * MiB });
  const slots = fill(idle, 16, 2 ** 19 + 2 ** 18);
  for (let at = 0; at < slots.length; at++) idle.free(slots[(at * 7919) % slots.length]);
  expect(fill(SharedHeap.attach(idle.buffer), 4096).length * 4096).toBeGreaterThan(14 * MiB);
});

it('a thread among others reuses its cached blocks for another size before it grows the heap', () => {
  const heap = SharedHeap.create({ bytes: 64 * MiB });
  SharedHeap.attach(heap.buffer).malloc(8);
  for (const ptr of fill(heap, 500, 2000)) heap.free(ptr);
  fill(heap, 1000, 1000);
  expect(heap.stats().heapBytes).toBeLessThan(1.25 * MiB);
});

it.each([true, false])(
  'realloc of the last block does not grow a heap that is mostly free (cache %s)',
  (threadCache) => {
    const heap = SharedHeap.create({ bytes: 64 * MiB, threadCache });
    const [hole, last] = [heap.malloc(MiB), heap.malloc(40_000)];
    heap.free(hole);
    const { heapBytes } = heap.stats();
    expect(heap.realloc(last, 80_000)).toBeLessThan(last);
    expect(heap.stats().heapBytes).toBe(heapBytes);
  },
);

it('a full heap with no room for a run does not search for one at every miss', () => {
  const heap = SharedHeap.create({ bytes: 4 * MiB });
  for (const ptr of fill(heap, 1000).filter((_, at) => at % 2 === 0)) heap.free(ptr);
  heap.detach();
  const before = locksTaken(heap);
  expect(fill(heap, 48, 10_000)).toHaveLength(10_000);
  expect(locksTaken(heap) - before).toBeLessThan(5000);
});

it('a full heap serves a request from a larger slot', () => {
  const heap = SharedHeap.create({ bytes: MiB });
  const slots = fill(heap, 64).filter((ptr) => heap.usableSize(ptr) === 64);
  fill(heap, 8);
  heap.free(slots[0]);
  expect(heap.malloc(1)).toBe(slots[0]);
});

it('a cache keeps to its share once other threads have come, though runs serve all its misses', () => {
  const heap = SharedHeap.create({ bytes: 256 * MiB });
  const [slots, blocks] = [fill(heap, 32, 20_000), fill(heap, 500, 2000)];
  for (const ptr of slots.filter((_, at) => at % 2 === 0)) heap.free(ptr);
  heap.detach();
  heap.free(heap.malloc(500));
  for (let other = 0; other < 63; other++) SharedHeap.attach(heap.buffer).malloc(500);
  fill(heap, 32, 5000);
  for (const ptr of blocks) heap.free(ptr);
  expect(heap.stats().cachedBytes).toBeLessThanOrEqual((4 * MiB) / 64);
});

it("the checker's set holds addresses past 2^31, and knows strangers", () => {
  const [start, end] = [2 ** 31 - 1000, 2 ** 31 + 1000];
  const set = new AddressSet(start, end);
  for (const address of [start, start + 248, end - 8]) set.add(address);
  for (const stranger of [0, start - 8, start + 4, start + 8, 2 ** 32 - 8])
    expect(set.delete(stranger)).toBe(false);
  expect([set.delete(start), set.delete(start), ...set]).toEqual([true, false, start + 248, end - 8]);
});
