import { expect, it } from 'vitest';
import { AddressSet } from '../../dist/heap/address-set.js';
import { SharedHeap } from '../../dist/heap/index.js';

const MiB = 2 ** 20;
/** A handle that stands for another thread, in the middle of its own work. */
const another = (heap, owner = 1000) => SharedHeap.attach(heap.buffer, 0, { owner });

function fill(heap, size, most = Infinity) {
  const blocks = [];
  while (blocks.length < most) {
    const ptr = heap.malloc(size);
    if (ptr === 0) break;
    blocks.push(ptr);
  }
  return blocks;
}

it('a thread that frees all its slots in a scattered order leaves the pages to others', async () => {
  const idle = SharedHeap.create({ bytes: 16 * MiB });
  const slots = fill(idle, 16, 2 ** 19 + 2 ** 18);
  for (let at = 0; at < slots.length; at++) idle.free(slots[(at * 7919) % slots.length]);
  await null;
  expect(fill(another(idle), 4096).length * 4096).toBeGreaterThan(14 * MiB);
});

it('a thread among others reuses its cached blocks for another size before it grows the heap', () => {
  const heap = SharedHeap.create({ bytes: 64 * MiB });
  another(heap).malloc(8);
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

it('a full heap with no room for a page does not search for one at every miss', () => {
  const heap = SharedHeap.create({ bytes: 4 * MiB });
  for (const ptr of fill(heap, 1000).filter((_, at) => at % 2 === 0)) heap.free(ptr);
  heap.detach();
  const before = heap.stats().locks.at(-1).acquisitions;
  expect(fill(heap, 48, 10_000)).toHaveLength(10_000);
  expect(heap.stats().locks.at(-1).acquisitions - before).toBeLessThan(1000);
});

it.each([16, 100, 2000])(
  'the %i-byte slots of a blocked thread come back when another frees them',
  (size) => {
    const blocked = SharedHeap.create({ bytes: 16 * MiB, eagerPages: true });
    const heap = another(blocked);
    const slots = fill(blocked, size, (12 * MiB) / size);
    for (const ptr of slots) heap.free(ptr);
    const { heapBytes } = heap.stats();
    fill(heap, 20_000, 500);
    expect([heap.stats().heapBytes < 1.05 * heapBytes, heap.check()]).toEqual([true, []]);
  },
);

it.each([true, false])('the holes in the pages of a thread are used again (it has ended: %s)', (hasEnded) => {
  const first = SharedHeap.create({ bytes: 4 * MiB, eagerPages: true });
  const heap = another(first);
  const freed = fill(first, 64).filter((_, at) => at % 2 === 0);
  for (const ptr of freed) (hasEnded ? first : heap).free(ptr);
  if (hasEnded) first.detach();
  expect(fill(heap, 64).length).toBeGreaterThan(0.99 * freed.length);
  expect(heap.check()).toEqual([]);
});

it('a thread that finds every local heap taken can still free slots', () => {
  const heap = SharedHeap.create({ bytes: MiB / 16, eagerPages: true });
  const [slot, second, third] = [heap.malloc(16), another(heap, 1), another(heap, 2)];
  second.free(second.malloc(16));
  third.free(slot);
  for (const one of [third, second, heap]) one.detach();
  expect([heap.check(), heap.stats().usedBytes]).toEqual([[], 0]);
});

it.each([256, 4096])('blocks of %i bytes that are shrunk to fit stay in place, and waste little', (size) => {
  const heap = SharedHeap.create({ bytes: 256 * MiB, eagerPages: true });
  for (let count = 0; count < 50_000; count++) {
    const ptr = heap.malloc(size);
    if (heap.realloc(ptr, 40) !== ptr) expect.unreachable('it has moved');
  }
  expect(heap.stats().heapBytes).toBeLessThan(50_000 * (56 + size / 8));
});

it('a full heap serves a request from a larger slot', () => {
  const heap = SharedHeap.create({ bytes: MiB });
  const slots = fill(heap, 64).filter((ptr) => heap.usableSize(ptr) === 64);
  fill(heap, 8);
  heap.free(slots[0]);
  expect(heap.malloc(1)).toBe(slots[0]);
});

it.each([0, 7])('a thread keeps about 1/32 of the capacity as spares, among %i others', (others) => {
  const heap = SharedHeap.create({ bytes: 32 * MiB, eagerPages: true });
  for (let other = 0; other < others; other++) another(heap, 1000 + other).malloc(500);
  const blocks = [32, 500, 3000].flatMap((size) => fill(heap, size, (4 * MiB) / size));
  let most = 0;
  for (const [at, ptr] of blocks.entries()) {
    heap.free(ptr);
    if (at % 64 === 0) most = Math.max(most, heap.stats().cachedBytes);
  }
  expect(most).toBeGreaterThan(0);
  expect(most).toBeLessThanOrEqual(1.25 * MiB);
});

it('a repeated failure on a full, fragmented heap searches no list again', () => {
  const heap = SharedHeap.create({ bytes: 4 * MiB });
  for (const ptr of fill(heap, 1000).filter((_, at) => at % 2 === 0)) heap.free(ptr);
  fill(heap, 1010);
  const { plain } = heap.parts.arena;
  let visited = 0;
  plain.gapIn = () => ++visited && 0;
  expect(heap.malloc(1010)).toBe(0);
  expect(visited).toBeLessThan(100);
});

it("the checker's set holds addresses past 2^31, and no address that was not added", () => {
  const [start, end] = [2 ** 31 - 1000, 2 ** 31 + 1000];
  const set = new AddressSet(start, end);
  for (const address of [start, start + 248, end - 8]) set.add(address);
  for (const absent of [0, start - 8, start + 4, start + 8, 2 ** 32 - 8])
    expect(set.delete(absent)).toBe(false);
  expect([set.delete(start), set.delete(start), ...set]).toEqual([true, false, start + 248, end - 8]);
});

it('a thread that stalls with much free memory does not make the others grow the heap by as much', () => {
  const heap = SharedHeap.create({ bytes: 2 ** 30 });
  // These handles never return to the event loop, so none can answer another's request for memory.
  const others = Array.from({ length: 7 }, (_, index) =>
    SharedHeap.attach(heap.buffer, 0, { owner: 100 + index }),
  );
  for (const other of others) other.malloc(100);
  const blocks = Array.from({ length: 256 }, (_, index) => {
    if (index % 8 === 0) heap.malloc(2000);
    return heap.malloc(32_000);
  });
  for (const block of blocks) heap.free(block);
  for (const index of blocks.keys()) others[index % others.length].malloc(32_000);
  expect(heap.stats().heapBytes).toBeLessThan(1.5 * 256 * 32_000);
});
