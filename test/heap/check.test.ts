import fc from 'fast-check';
import { expect, it } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';

/** Two free blocks in one list, used blocks around them, and a run with two free slots. */
function soundHeap() {
  const heap = SharedHeap.create({ bytes: 1 << 20 });
  const [used, older, , newer, beside] = Array.from({ length: 6 }, () => heap.malloc(2000));
  const slots = Array.from({ length: 200 }, () => heap.malloc(32));
  for (const ptr of [older, newer, ...slots.slice(100, 102)]) heap.free(ptr);
  heap.detach();
  expect(heap.check()).toEqual([]);
  const [first, second] = heap.parts.blocks.prevOf(newer) === 0 ? [newer, older] : [older, newer];
  return { heap, ...heap.parts, used, first, second, beside, slot: slots[100], run: slots[100] & -1024 };
}

const binHead = ({ map, classes }, size) => map.binHeadWords[classes.binOf(size)];

it.each([
  ['prologue', (h) => h.blocks.setLeftState(h.map.firstBlock, 1)],
  ['epilogue', (h) => h.blocks.setState(h.arena.end, 0)],
  ['out of bounds', (h) => h.blocks.words.fill(1 << 21, h.map.controlWords, h.map.controlWords + 1)],
  ['below the minimum', (h) => h.blocks.setSize(h.used, 8)],
  ['misaligned', (h) => [h.blocks.setSize(h.used, 1 << 19), h.blocks.setSize(h.used, (1 << 19) + 4)]],
  ['past the end', (h) => h.blocks.setSize(h.used, 400_000)],
  ['unknown state', (h) => h.blocks.setState(h.used, 0xff)],
  ['in its footer', (h) => h.blocks.setNext(h.first + 2000, 64)],
  ['whether the block before it is free', (h) => h.blocks.setLeftState(h.beside, 0)],
  ['follows a free block', (h) => h.lists.insert(h.beside, 2008, h.classes.binOf(2008))],
  ['wrong class', (h) => h.blocks.setState(h.first, 1)],
  ['disagree', (h) => h.blocks.setPrev(h.second, h.used)],
  ['outside the heap', (h) => h.blocks.setNext(h.second, 1 << 30)],
  ['closes a cycle', (h) => h.blocks.setNext(h.second, h.first)],
  ['is in no list', (h) => h.blocks.setNext(h.first, 0)],
  [
    'in the wrong list',
    (h) => [h.blocks.unlink(binHead(h, 2008), h.first), h.blocks.link(binHead(h, 16), h.first)],
  ],
  ['miscounts', (h) => h.blocks.unlink(binHead(h, 2008), h.first)],
  ['bitmap', (h) => h.blocks.words.fill(0, h.map.bitmapWords, h.map.bitmapWords + 1)],
  ['is held', (h) => h.locks.acquire(3)],
  ['free slots of run', (h) => h.slots.markLive(h.slot)],
  ['empty, yet not freed', (h) => h.slots.setFreeSlots(h.run, h.slot, 31)],
  ['has slot size', (h) => h.slots.setTag(h.run, 9)],
  ['does not fill a page', (h) => h.slots.setTag(h.used, 4)],
  [
    'has free slots, and is in no list',
    (h) => h.blocks.unlink(h.map.runHeadWords + 3, h.slots.nodeOf(h.run)),
  ],
  ['page map has', (h) => h.slots.setTag(h.first + 1000, 1)],
])('reports "%s"', (complaint, damage) => {
  const parts = soundHeap();
  damage(parts);
  expect(parts.heap.check().join('\n')).toContain(complaint);
});

/** A local heap with a block in a bin, one in a quick list, one in an outbox, and free slots. */
function soundLocalHeap() {
  const heap = SharedHeap.create({ bytes: 1 << 20 });
  const foreign = SharedHeap.attach(heap.buffer, 0, { owner: 1000 }).malloc(100);
  for (let use = 0; use < 200; use++) heap.free(heap.malloc(100));
  const [binned, , quick] = [heap.malloc(2000), heap.malloc(2000), heap.malloc(100)];
  const slots = Array.from({ length: 200 }, () => heap.malloc(32));
  for (const ptr of [binned, quick, slots[199], foreign]) heap.free(ptr);
  expect(heap.check()).toEqual([]);
  return {
    heap,
    ...heap.parts,
    binned,
    quick,
    foreign,
    slot: slots[199],
    record: heap.slow.leases.latest.record,
  };
}

it.each([
  ['in bin', (h) => h.blocks.setPrev(h.binned, 8)],
  ['wrong list: a quick list', (h) => h.blocks.link(h.record + 128, h.quick)],
  ['an outbox of local heap', (h) => h.blocks.setNext(h.foreign, h.foreign)],
  ['the free slots of local heap', (h) => h.slots.markLive(h.slot)],
  ['the bitmap of local heap', (h) => h.blocks.words.fill(0, h.record + 12, h.record + 14)],
  ['local heap 1 miscounts', (h) => h.blocks.words[h.record + 6]++],
  ['the inbox lock of local heap', (h) => h.locks.tryAcquire(h.map.lockAt(h.record + 32))],
])('reports "%s" in a local heap', (complaint, damage) => {
  const parts = soundLocalHeap();
  damage(parts);
  expect(parts.heap.check().join('\n')).toContain(complaint);
});

it('ends without throwing, whatever was overwritten', () => {
  const write = fc.tuple(fc.nat(6000), fc.nat(2 ** 32 - 1));
  fc.assert(
    fc.property(fc.array(write, { minLength: 200, maxLength: 400 }), (writes) => {
      const { heap, blocks, map } = soundHeap();
      for (const [index, value] of writes) blocks.words[map.firstBlock / 4 - 1 + index] = value;
      for (const [index, value] of writes.slice(0, 20)) blocks.words[map.limit / 4 + (index % 1500)] = value;
      expect(heap.check()).toBeInstanceOf(Array);
    }),
    { seed: 1 },
  );
});
