import fc from 'fast-check';
import { expect, it } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';

/** Two free blocks in one list, and used blocks around them. */
function soundHeap() {
  const heap = SharedHeap.create({ bytes: 1 << 20 });
  const [used, older, , newer, beside] = Array.from({ length: 6 }, () => heap.malloc(2000));
  const slots = Array.from({ length: 200 }, () => heap.malloc(32));
  for (const ptr of [older, newer, ...slots.slice(100, 102)]) heap.free(ptr);
  heap.detach();
  expect(heap.check()).toEqual([]);
  const [first, second] = heap.parts.blocks.nextOf(newer) !== 0 ? [newer, older] : [older, newer];
  return { heap, ...heap.parts, used, first, second, beside };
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
  [
    'follows a free block',
    (h) => h.lists.insert(h.beside, 2008, h.classes.binOf(2008), h.classes.classOf(2008)),
  ],
  ['wrong class', (h) => h.blocks.setState(h.first, 1)],
  ['disagree', (h) => h.blocks.setPrev(h.second, h.used)],
  ['outside the heap', (h) => h.blocks.setNext(h.second, 1 << 30)],
  ['closes a cycle', (h) => h.blocks.setNext(h.second, h.first)],
  ['is in no list', (h) => h.blocks.setNext(h.first, 0)],
  ['in the wrong list', (h) => [h.lists.remove(h.first, 0, 1), h.blocks.link(binHead(h, 16), h.first)]],
  ['miscounts', (h) => h.lists.remove(h.first, 0, 1)],
  ['bitmap', (h) => h.blocks.words.fill(0, h.map.bitmapWords, h.map.bitmapWords + 1)],
  ['is held', (h) => h.locks.acquire(3)],
])('reports "%s"', (complaint, damage) => {
  const parts = soundHeap();
  damage(parts);
  expect(parts.heap.check().join('\n')).toContain(complaint);
});

/** A local heap with a spare block, a partial page, ready slots, and a slot in an outbox. */
function soundLocalHeap() {
  const heap = SharedHeap.create({ bytes: 1 << 20, eagerPages: true });
  const slots = Array.from({ length: 100 }, () => heap.malloc(32));
  const foreign = SharedHeap.attach(heap.buffer, 0, { owner: 1000 }).malloc(32);
  const [spare, used] = [heap.malloc(2048), heap.malloc(2048)];
  heap.malloc(300_000);
  // The first of these frees fill the ready list, and the last goes to its page.
  for (const ptr of [spare, foreign, ...slots.slice(31, 70), slots[0]]) heap.free(ptr);
  expect(heap.check()).toEqual([]);
  const record = heap.parts.map.recordOf(0);
  return { heap, ...heap.parts, spare, used, foreign, record, page: slots[0] & -1024, ready: slots[31] };
}

/** Words of a local heap's record, and of a page. */
const [SPARE_BYTES, LISTS, FREE_COUNT] = [2, 32, 3];
const partialPages = ({ record }, localClass) => record + LISTS + 4 * localClass + 2;

it.each([
  ['the free slots of page', (h) => h.blocks.setPrev(h.page + 16, 0)],
  ['the free slots of local heap', (h) => h.blocks.setPrev(h.ready, 0)],
  ['an outbox of local heap', (h) => h.pages.markFree(h.foreign, h.foreign)],
  ['miscounts its free slots', (h) => h.blocks.words[h.page / 4 + FREE_COUNT]++],
  ['has free slots, and is in no list', (h) => h.blocks.unlink(partialPages(h, 3), h.page)],
  ['wrong list: the partial pages', (h) => h.pages.setOwner(h.page, 1)],
  ['in the partial pages of local heap', (h) => h.blocks.setPrev(h.page, 8)],
  ['the spares of local heap 0 leads to', (h) => h.blocks.setNext(h.spare, h.spare)],
  ['local heap 0 miscounts', (h) => h.blocks.words[h.record + SPARE_BYTES]++],
  ['the page map is wrong', (h) => h.pages.setBlank(h.page, 0, 3)],
  ['the page map has', (h) => h.pages.setBlank(h.used + 1024 - 8, 0, 3)],
  ['the inbox lock of local heap', (h) => h.locks.tryAcquire(h.map.inboxLockOf(0))],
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
