import { describe, expect, it } from 'vitest';
import { HeapError, SharedHeap } from '../../dist/heap/index.js';

const MiB = 2 ** 20;
const bytesOf = (heap, ptr, size) => new Uint8Array(heap.buffer, ptr, size);
const acquisitions = (heap) => heap.stats().locks.reduce((sum, lock) => sum + lock.acquisitions, 0);

function codeOf(action) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(HeapError);
    return error.code;
  }
  return 'no error';
}

describe.each([true, false])('with threadCache %s', (threadCache) => {
  const create = (options = {}) => SharedHeap.create({ bytes: 4 * MiB, threadCache, ...options });

  it('returns 0 for nothing and for too much', () => {
    const heap = create();
    const results = [0, 4 * MiB, 2 ** 32 - 1, 2 ** 32, 2 ** 60].map((size) => heap.malloc(size));
    expect(results).toEqual([0, 0, 0, 0, 0]);
    expect(heap.calloc(2 ** 16, 2 ** 16 + 1)).toBe(0);
    expect(heap.calloc(1e200, 1e200)).toBe(0);
    expect(heap.alignedAlloc(2 ** 40, 8)).toBe(0);
  });

  it.each([-1, 1.5, Number.NaN, Infinity, '8', undefined, 8n])('refuses the size %s', (size) => {
    const heap = create();
    const ptr = heap.malloc(8);
    const calls = [() => heap.malloc(size), () => heap.calloc(0, size), () => heap.realloc(ptr, size)];
    expect(calls.map(codeOf)).toEqual(['BAD_ARGUMENT', 'BAD_ARGUMENT', 'BAD_ARGUMENT']);
  });

  it('zeroes reused memory in calloc', () => {
    const heap = create();
    const ptr = heap.malloc(1000);
    bytesOf(heap, ptr, 1000).fill(7);
    heap.free(ptr);
    expect(heap.calloc(10, 100)).toBe(ptr);
    expect(bytesOf(heap, ptr, 1000).some(Boolean)).toBe(false);
  });

  it('reallocates in place: smaller, into the next block, and at the end', () => {
    const heap = create();
    const [first, second, last] = [heap.malloc(500), heap.malloc(500), heap.malloc(500)];
    heap.free(second);
    expect(heap.realloc(first, 1000)).toBe(first);
    expect(heap.realloc(first, 100)).toBe(first);
    expect(heap.usableSize(first)).toBeLessThan(120);
    expect(heap.realloc(last, MiB)).toBe(last);
    expect(heap.check()).toEqual([]);
  });

  it('keeps the old block when realloc fails', () => {
    const heap = create();
    const [ptr, next] = [heap.malloc(MiB), heap.malloc(2 * MiB)];
    bytesOf(heap, ptr, MiB).fill(9);
    heap.free(next);
    expect(heap.realloc(ptr, 4 * MiB - 1000)).toBe(0);
    expect(bytesOf(heap, ptr, MiB).every((byte) => byte === 9)).toBe(true);
    expect(heap.malloc(2 * MiB)).toBe(next);
  });

  it('grows a block into freed neighbours when the heap is full', () => {
    const heap = create({ bytes: MiB });
    const ptr = heap.malloc(MiB / 2);
    const neighbours = Array.from({ length: 30 }, () => heap.malloc(300));
    while (heap.malloc(300) !== 0);
    for (const neighbour of neighbours) heap.free(neighbour);
    expect(heap.realloc(ptr, MiB / 2 + 9000)).toBe(ptr);
  });

  it.each([8, 24, 200, 5000])('fills up with %i-byte blocks, and then serves one large one', (size) => {
    const heap = create({ bytes: MiB });
    const ptrs = [];
    for (let ptr = heap.malloc(size); ptr !== 0; ptr = heap.malloc(size)) ptrs.push(ptr);
    expect(ptrs.length).toBeGreaterThan((0.95 * MiB) / (size + 8));
    for (const ptr of ptrs) heap.free(ptr);
    expect(heap.malloc(MiB - 12_288)).not.toBe(0);
    expect(heap.check()).toEqual([]);
  });

  it('finds the only fit in a full heap, however deep in its list', () => {
    const heap = create({ bytes: MiB / 4 });
    const spaced = (size) => [heap.malloc(size), heap.malloc(300)][0];
    const wanted = spaced(1270);
    const decoys = Array.from({ length: 40 }, () => spaced(1100));
    while (heap.malloc(300) !== 0);
    for (const ptr of [wanted, ...decoys]) {
      heap.free(ptr);
      heap.detach();
    }
    expect(heap.malloc(1270)).toBe(wanted);
  });

  it.each([8, 16, 100, 3000, 20_000, MiB])('catches a double free of %i bytes, from any handle', (size) => {
    const heap = create({ bytes: 256 * MiB });
    const other = SharedHeap.attach(heap.buffer);
    const ptrs = Array.from({ length: 200 }, () => heap.malloc(size)).slice(150, 153);
    for (const ptr of ptrs) heap.free(ptr);
    for (const _ of ['cached', 'listed']) {
      for (const ptr of ptrs) {
        const calls = [() => heap.free(ptr), () => other.free(ptr), () => heap.realloc(ptr, 8)];
        expect(calls.map(codeOf)).toEqual(['DOUBLE_FREE', 'DOUBLE_FREE', 'DOUBLE_FREE']);
      }
      heap.detach();
    }
    expect(heap.check()).toEqual([]);
  });

  it('catches wild pointers', () => {
    const heap = create();
    const slot = Array.from({ length: 200 }, () => heap.malloc(32)).at(-1);
    const block = heap.malloc(4000);
    const outside = [8, -8, 3 * MiB, 4 * MiB, 2 ** 32 + block, block + 0.5, Number.NaN, `${block}`, null];
    for (let fill = 0; fill < 256; fill++) {
      bytesOf(heap, block, 4000).fill(fill);
      expect(codeOf(() => heap.free(block + 64))).toMatch(/INVALID_POINTER|DOUBLE_FREE/);
    }
    for (const ptr of [...outside, block + 4, slot + 8])
      expect(codeOf(() => heap.free(ptr))).toBe('INVALID_POINTER');
    expect(heap.check()).toEqual([]);
  });

  it('reports a write after free, and releases its locks', () => {
    const heap = create();
    const [ptr] = [heap.malloc(20_000), heap.malloc(20_000)];
    heap.free(ptr);
    heap.detach();
    bytesOf(heap, ptr, 8).fill(0x40);
    expect(codeOf(() => heap.malloc(20_000))).toBe('CORRUPT_HEAP');
    expect(heap.check().join()).not.toContain('is held');
  });

  it('works past 2^31, up to 4 GiB', () => {
    const heap = create({ bytes: 2 ** 32 });
    const low = heap.malloc(2 ** 31 + MiB);
    const ptrs = [8, 100, 5000, MiB].flatMap((size) => Array.from({ length: 200 }, () => heap.malloc(size)));
    ptrs.push(heap.alignedAlloc(4096, 10), heap.realloc(heap.malloc(2 ** 30), 2 ** 30 + 2 ** 29));
    expect(Math.min(...ptrs)).toBeGreaterThan(2 ** 31);
    expect(heap.check()).toEqual([]);
    for (const ptr of [...ptrs, low]) heap.free(ptr);
    heap.detach();
    expect(heap.stats().usedBytes).toBe(0);
    expect(heap.malloc(2 ** 32 - 17 * MiB)).toBe(low);
  });

  it('keeps to its range of a buffer that holds other things', () => {
    const buffer = new SharedArrayBuffer(3 * MiB);
    const bytes = new Uint8Array(buffer).fill(0xee);
    create({ buffer, byteOffset: MiB + 8, bytes: MiB, alignment: 16 });
    const heap = SharedHeap.attach(buffer, MiB + 8);
    for (let size = 1, ptr = heap.malloc(size); ptr !== 0; size = (size * 7) % 97, ptr = heap.malloc(size)) {
      if (ptr % 16 !== 0) expect.unreachable(`${ptr} is misaligned`);
      bytes.fill(1, ptr, ptr + size);
    }
    expect(heap.check()).toEqual([]);
    expect([
      bytes.findIndex((byte) => byte !== 0xee),
      bytes.findLastIndex((byte) => byte !== 0xee) < 2 * MiB + 8,
    ]).toEqual([MiB + 8, true]);
  });
});

describe('settings', () => {
  it.each([
    [{}, 'bytes'],
    [{ bytes: 100 }, 'too small'],
    [{ bytes: 2 ** 32 + 1 }, 'bytes'],
    [{ bytes: MiB, alignment: 4 }, 'alignment'],
    [{ bytes: MiB, layout: 'pow3' }, 'use single, pow2'],
    [{ bytes: MiB, layout: '64,32' }, 'rise'],
    [{ bytes: MiB, layout: 'tlsf:3' }, 'SUBCLASSES'],
    [{ bytes: MiB, layout: 'linear:0' }, 'STEP'],
    [{ buffer: new ArrayBuffer(MiB) }, 'SharedArrayBuffer'],
  ])('refuses %o', (options, cause) => {
    expect(() => SharedHeap.create(options)).toThrow(cause);
    expect(codeOf(() => SharedHeap.create(options))).toBe('BAD_SETTING');
  });

  it('refuses to attach where there is no heap', () => {
    expect(codeOf(() => SharedHeap.attach(new SharedArrayBuffer(MiB)))).toBe('BAD_SETTING');
  });

  it('gives each class a lock, and counts on the one that serves the size', () => {
    const { buffer } = SharedHeap.create({ bytes: MiB, layout: [32, 64, 256], threadCache: false });
    const heap = SharedHeap.attach(buffer);
    const [ptr] = [heap.malloc(64), heap.malloc(64)];
    heap.free(ptr);
    expect(heap.stats().locks.map(({ name, acquisitions }) => [name, acquisitions])).toEqual([
      ['1-32', 0],
      ['33-64', 1],
      ['65-256', 0],
      ['257+', 0],
      ['growth', 2],
    ]);
  });
});

describe('the thread cache', () => {
  it.each([8, 100, 3000, 20_000])('catches a double free of a slot or a spare of %i bytes', (size) => {
    const heap = SharedHeap.create({ bytes: 64 * MiB, eagerPages: true });
    const other = SharedHeap.attach(heap.buffer, 0, { owner: 1000 });
    const [, own, foreign] = [heap.malloc(4 * MiB), heap.malloc(size), heap.malloc(size), heap.malloc(size)];
    heap.free(own);
    other.free(foreign);
    const calls = [heap, other].flatMap((one) => [own, foreign].map((ptr) => () => one.free(ptr)));
    expect(new Set(calls.map(codeOf))).toEqual(new Set(['DOUBLE_FREE']));
    expect(heap.check()).toEqual([]);
  });

  it('reports a write to a free slot', () => {
    const heap = SharedHeap.create({ bytes: MiB, eagerPages: true });
    const ptr = heap.malloc(32);
    heap.free(ptr);
    bytesOf(heap, ptr, 8).fill(0x40);
    expect(codeOf(() => heap.malloc(32))).toBe('CORRUPT_HEAP');
  });

  it('takes no lock once it is warm', () => {
    const heap = SharedHeap.create({ bytes: 64 * MiB });
    const churn = () => [16, 100, 900].map((size) => heap.malloc(size)).map((ptr) => heap.free(ptr));
    for (let round = 0; round < 2000; round++) churn();
    const before = acquisitions(heap);
    for (let round = 0; round < 100; round++) churn();
    expect(acquisitions(heap)).toBe(before);
  });

  it.each([16, 100, 4000, 100_000])('keeps to its budget when %i-byte blocks are freed', (size) => {
    const heap = SharedHeap.create({ bytes: 16 * MiB, eagerPages: true });
    const ptrs = Array.from({ length: Math.floor((8 * MiB) / size) }, () => heap.malloc(size));
    for (const ptr of ptrs) heap.free(ptr);
    expect(heap.stats().cachedBytes).toBeLessThanOrEqual(MiB);
    expect(heap.stats().freeBytes).toBeGreaterThan(6.9 * MiB);
  });

  it('keeps less when more threads share the heap', () => {
    const heap = SharedHeap.create({ bytes: 64 * MiB, eagerPages: true });
    const churn = () => Array.from({ length: 3000 }, () => heap.malloc(600)).map((ptr) => heap.free(ptr));
    churn();
    expect(heap.stats().cachedBytes).toBeGreaterThan(MiB);
    for (let owner = 100; owner < 115; owner++) SharedHeap.attach(heap.buffer, 0, { owner }).malloc(8);
    for (let count = 0; count < 10; count++) heap.malloc(100_000);
    churn();
    expect(heap.stats().cachedBytes).toBeLessThanOrEqual(MiB / 4);
  });

  it.each([8, 16])('knows every slot of every page from other addresses, at alignment %i', (alignment) => {
    const heap = SharedHeap.create({ bytes: 256 * MiB, alignment, eagerPages: true });
    const { fast } = heap.malloc(16 * MiB) && heap.current;
    for (let size = alignment; size <= 8192; size = heap.usableSize(heap.malloc(size)) + 1) {
      const slots = new Set([heap.malloc(size)]);
      const [first] = slots;
      const page = first - 16;
      const end = page + heap.parts.pages.bytesOf(page);
      const slotSize = heap.usableSize(first);
      for (let ptr = first + slotSize; ptr + slotSize <= end - 4; ptr += slotSize)
        slots.add(heap.malloc(size));
      const accepted = [];
      for (let ptr = page; ptr < end; ptr += 8) if (fast.usableSize(ptr) !== 0) accepted.push(ptr);
      expect(accepted).toEqual([...slots]);
    }
  });

  it('packs 16-byte objects tighter than any header allows', () => {
    const heap = SharedHeap.create({ bytes: 16 * MiB, alignment: 16 });
    for (let count = 0; count < 50_000; count++) heap.malloc(16);
    expect((50_000 * 16) / heap.stats().heapBytes).toBeGreaterThan(0.95);
  });
});
