import { expect, test } from 'vitest';
import { BuddyTree } from '../../../dist/allocators/buddy/buddy-tree.js';
import { open } from '../../support/allocators.js';

const [BREAK, USED, INDEX] = [0, 4, 16];

/** Blocks a to e, of which b and d are free; d was freed last, and is the larger. */
async function fixture(name) {
  const heap = await open(name);
  const [a, b, c, d, e] = [24, 24, 24, 56, 24].map(heap.malloc);
  heap.free(b);
  heap.free(d);
  expect(heap.handle.check()).toEqual([]);
  const flip = (address, bits) => heap.store(address, heap.load(address) ^ bits);
  return { ...heap, a, b, c, d, e, flip, end: 16 + heap.handle.heapBytes() };
}

function moveToLastList(h) {
  let head = INDEX;
  while (h.load(head) !== h.b) head += 4;
  h.store(head, 0);
  h.store(INDEX + 17 * 4, h.b);
}

function swapFirstTwo(h, first, second) {
  h.store(INDEX, second);
  h.store(first, h.load(second));
  h.store(second, first);
}

test.each([
  ['implicit', 'prologue', (h) => h.store(h.a - 8, 0)],
  ['implicit', 'prologue', (h) => h.store(h.a - 12, 0)],
  ['implicit', 'epilogue', (h) => h.store(h.end - 4, 0)],
  ['implicit', 'epilogue', (h) => h.store(h.end - 4, 17)],
  ['implicit', 'below the minimum', (h) => h.store(h.c - 4, 1)],
  ['implicit', 'misaligns', (h) => h.flip(h.c - 4, 4)],
  ['implicit', 'runs past the end', (h) => h.flip(h.c - 4, 2 ** 31)],
  ['implicit', 'disagrees with the footer', (h) => h.flip(h.d - 8, 8)],
  ['implicit:footers=free', 'disagrees with the footer', (h) => h.flip(h.c - 8, 8)],
  ['implicit:footers=free', 'previous-is-allocated', (h) => h.flip(h.c - 4, 2)],
  ['implicit:footers=free', 'previous-is-allocated', (h) => h.flip(h.end - 4, 2)],
  ['implicit', 'adjacent', (h) => [h.flip(h.c - 4, 1), h.flip(h.d - 8, 1)]],
  ['implicit:fit=next', 'rover', (h) => h.store(INDEX, h.a + 8)],
  ['implicit', 'counted as used', (h) => h.flip(USED, 8)],
  ['implicit', 'the break', (h) => h.store(BREAK, 2 ** 30)],
  ['explicit', 'previous link', (h) => h.store(h.b + 4, 0)],
  ['explicit', 'leaves the heap', (h) => h.store(h.b, 2 ** 31)],
  ['explicit', 'not one of its free blocks', (h) => h.store(h.b, h.c)],
  ['explicit:links=single', 'cycle', (h) => h.store(h.b, h.d)],
  ['explicit', 'on no list', (h) => h.store(h.d, 0)],
  ['explicit:fit=next', 'rover', (h) => h.store(INDEX + 4, h.c)],
  ['explicit:order=address,links=single', 'out of address order', (h) => swapFirstTwo(h, h.b, h.d)],
  ['explicit:order=size,links=single', 'out of size order', (h) => swapFirstTwo(h, h.b, h.d)],
  ['segregated', 'does not belong', moveToLastList],
  ['bump', 'overwritten', (h) => h.store(h.c - 4, 0)],
  ['bump', 'runs past the end', (h) => h.store(h.c - 8, 9999)],
  ['bump', 'counted as used', (h) => h.store(h.c - 4, 2)],
  ['simple', 'invalid size class', (h) => h.store(h.c - 4, 9999)],
  ['simple', 'runs past the end', (h) => h.store(h.c - 4, 40)],
  ['simple', 'cycle', (h) => h.store(h.b, h.b)],
  ['simple', 'on no list', (h) => h.store(h.b, 0)],
  ['simple', 'does not belong', (h) => h.store(h.b, h.d)],
  ['buddy', 'disagrees with its count', (h) => h.flip(INDEX, 8)],
  ['buddy', 'counted as used', (h) => h.flip(USED, 4096)],
])('%s: the checker reports "%s"', async (name, complaint, corrupt) => {
  const heap = await fixture(name);
  corrupt(heap);
  expect(heap.handle.check().join('\n')).toContain(complaint);
});

test.each([
  ['not merged', (tree) => [tree.allocated[0].delete(0), tree.free[0].add(0)]],
  ['overlap', (tree) => tree.allocated[0].add(5)],
  ['in no block', (tree) => tree.free[1].delete(1)],
  ['in no block', (tree) => tree.free[2].delete(1)],
  ['past the last page', (tree) => tree.free[0].add(8)],
  ['count or summary', (tree) => tree.free[0].words.fill(0, 3, 4)],
])('buddy: the checker reports "%s"', (complaint, corrupt) => {
  const tree = new BuddyTree(new Uint32Array(BuddyTree.wordsFor(8)), 8);
  const complaints = [];
  tree.init();
  tree.allocate(1);
  tree.inspect((_, problem) => complaints.push(problem));
  expect(complaints).toEqual([]);
  corrupt(tree);
  tree.inspect((_, problem) => complaints.push(problem));
  expect(complaints.join('\n')).toContain(complaint);
});
