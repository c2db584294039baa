import { expect, test } from 'vitest';
import { open, specOf } from '../../support/allocators.js';

/** Holes of these sizes in address order, freed in that order, with no other free block. */
async function withHoles(name, sizes) {
  const heap = await open(`${name},chunk=8`);
  const holes = sizes.map((size) => [heap.malloc(size), heap.malloc(500)][0]);
  holes.forEach(heap.free);
  return { ...heap, holes };
}

test.each([
  ['implicit:fit=first', 1],
  ['implicit:fit=2', 1],
  ['implicit:fit=3', 3],
  ['implicit:fit=best', 4],
  ['explicit:fit=first', 5],
  ['explicit:fit=first,order=address', 1],
  ['explicit:fit=2,order=address', 1],
  ['explicit:fit=3,order=address', 3],
  ['explicit:fit=first,order=size', 4],
  ['explicit:fit=best,links=single', 4],
])('%s chooses hole %i', async (name, hole) => {
  const heap = await withHoles(name, [40, 400, 40, 300, 200, 350]);
  expect(heap.malloc(100)).toBe(heap.holes[hole]);
});

test.each(['implicit:fit=next', 'explicit:fit=next,order=address'])(
  '%s continues where its last search ended, and wraps around',
  async (name) => {
    const heap = await withHoles(name, [40, 400, 48]);
    expect([400, 40, 40].map(heap.malloc)).toEqual([1, 2, 0].map((hole) => heap.holes[hole]));
  },
);

test('backSplit cuts only larger blocks from the back', async () => {
  const heap = await open('explicit:backSplit=96,chunk=1024');
  const [small, large] = [88, 96].map(heap.malloc);
  expect(large - small).toBe(1024 - 104);
});

test.each([
  ['footers=all', 32],
  ['footers=free', 24],
  ['coalesce=forward', 24],
])('with %s, 20 bytes take %i', async (option, bytes) => {
  const heap = await open(`explicit:${option}`);
  heap.malloc(20);
  expect(heap.driver.facts().usedBytes).toBe(bytes);
});

test.each([
  ['both', [0, 1], true],
  ['forward', [1, 0], true],
  ['forward', [0, 1], false],
])('coalesce=%s, freeing %j, merges: %s', async (coalesce, order, merges) => {
  const heap = await open(`explicit:coalesce=${coalesce}`);
  const blocks = [400, 400, 400].map(heap.malloc);
  for (const index of order) heap.free(blocks[index]);
  expect(heap.malloc(800) === blocks[0]).toBe(merges);
});

test('realloc=grow takes the next block, then the end of the heap, then the block before', async () => {
  const heap = await open('explicit:realloc=grow,chunk=8');
  const [a, b, c, d] = [200, 200, 200, 200].map(heap.malloc);
  heap.free(c);
  expect([heap.realloc(b, 400), heap.realloc(d, 9000)]).toEqual([b, d]);
  heap.free(a);
  expect(heap.realloc(b, 600)).toBe(a);
  expect(heap.realloc(a, 8)).toBe(a);
  expect(heap.malloc(500)).toBe(a + 16);
});

test('the last bytes of the buffer serve a request, though a chunk no longer fits', async () => {
  const heap = await open('implicit', { bytes: 16_384 });
  const ptr = heap.malloc(16_384 - 40);
  expect([ptr, heap.malloc(1), heap.realloc(ptr, 16_380)]).toEqual([32, 0, 0]);
  expect(heap.handle.heapBytes() + heap.driver.facts().controlBytes).toBe(16_384);
});

test('--layout sets the size classes, and their list heads count as heap', async () => {
  const [one, many] = await Promise.all(['single', 'tlsf:8'].map((layout) => open('segregated', { layout })));
  expect(many.handle.heapBytes()).toBeGreaterThan(one.handle.heapBytes() + 400);
  const simple = await open('simple', { layout: '100' });
  expect(-simple.malloc(1) + simple.malloc(100)).toBe(104);
});

test.each([
  ['slab', 'shared, bump, implicit, explicit, segregated, simple, buddy'],
  ['implicit:order=size', 'fit, footers, coalesce, chunk, backSplit, realloc'],
  ['buddy:fit=best', 'it takes no options'],
  ['explicit:fit=0', 'first, next, best'],
  ['explicit:order=fifo', 'lifo, size or address'],
  ['explicit:fit=1,fit=2', 'twice'],
  ['explicit:coalesce=forward,footers=all', 'coalesce=both'],
  ['segregated:backSplit=-1', 'off, or a number'],
  ['simple:chunk=0', 'from 1 to'],
])('%s is refused, and the error lists the valid choices', (name, choices) => {
  expect(() => specOf(name)).toThrow(expect.objectContaining({ name: 'InputError' }));
  expect(() => specOf(name)).toThrow(choices);
});
