import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { HeapRecorder, SharedHeap } from '../../dist/heap/index.js';

const MiB = 2 ** 20;
const withCode = (code, text = '') =>
  expect.objectContaining({ code, message: expect.stringContaining(text) });

describe.each([true, false])('with threadCache %s', (threadCache) => {
  const create = (options) => SharedHeap.create({ bytes: 4 * MiB, threadCache, ...options });

  it('allocates a zeroed typed array, and frees it', () => {
    const heap = create();
    const first = heap.allocArray(Float64Array, 100).fill(1);
    heap.free(first);
    const second = heap.allocArray(Float64Array, 100);
    expect([second.byteOffset, second.length, second.some(Boolean)]).toEqual([first.byteOffset, 100, false]);
    expect([heap.allocArray(Uint8Array, 0), heap.allocArray(Uint32Array, MiB)]).toEqual([
      undefined,
      undefined,
    ]);
    expect(() => heap.allocArray(Array, 1)).toThrow(withCode('BAD_ARGUMENT'));
    expect(() => heap.free(second.subarray(1))).toThrow(withCode('INVALID_POINTER'));
    expect(() => heap.free(new Uint8Array(create().buffer, second.byteOffset))).toThrow(
      withCode('INVALID_POINTER'),
    );
    heap.free(structuredClone(second));
    expect(() => heap.free(second)).toThrow(withCode('DOUBLE_FREE'));
  });

  it('lists the live blocks, and no cached one', () => {
    const heap = create();
    const other = SharedHeap.attach(heap.buffer, 0, { owner: 1000 });
    const blocks = Array.from({ length: 900 }, (_, at) => heap.malloc([16, 100, 3000][at % 3]));
    for (const [at, ptr] of blocks.entries()) if (at % 7 !== 0) (at % 2 ? heap : other).free(ptr);
    const live = blocks.filter((_, at) => at % 7 === 0).sort((a, b) => a - b);
    expect(heap.liveBlocks()).toEqual(live.map((ptr) => ({ ptr, size: heap.usableSize(ptr) })));
  });

  it('is emptied by reset, which makes old handles and pointers invalid', () => {
    const heap = create();
    const old = SharedHeap.attach(heap.buffer, 0, { owner: 1000 });
    const pointers = Array.from({ length: 300 }, (_, at) => old.malloc(at % 2 ? 16 : 500));
    new Uint8Array(heap.buffer, pointers[100], 500).fill(9);
    old.free(pointers.pop());
    heap.reset();
    expect([heap.liveBlocks(), heap.check(), heap.stats().usedBytes]).toEqual([[], [], 0]);
    for (const call of [() => old.malloc(16), () => old.free(pointers[1]), () => old.stats()]) {
      expect(call).toThrow(withCode('STALE_HANDLE'));
    }
    const whole = heap.allocArray(Uint8Array, MiB);
    expect(whole.some(Boolean)).toBe(false);
    for (const ptr of pointers.filter((it) => it !== whole.byteOffset)) {
      expect(() => heap.free(ptr)).toThrow(withCode('INVALID_POINTER'));
    }
    expect(SharedHeap.attach(heap.buffer).malloc(16)).not.toBe(0);
  });

  it.each([
    [64, 48],
    [4096, 4084],
    [256, 500],
  ])('packs alignedAlloc(%i, %i) with no gap', (alignment, size) => {
    const heap = create();
    const blocks = Array.from({ length: 200 }, () => heap.alignedAlloc(alignment, size));
    const stride = Math.ceil(size / alignment) * alignment;
    expect(Math.max(...blocks) - Math.min(...blocks)).toBe(199 * stride);
  });

  it('refuses a pointer beyond its end, whatever lies there', () => {
    const heap = create();
    const [ptr] = [heap.malloc(100), heap.malloc(100)];
    new Uint8Array(heap.buffer).copyWithin(MiB - 4, ptr - 4, ptr + 200);
    for (const call of ['free', 'usableSize'])
      expect(() => heap[call](MiB)).toThrow(withCode('INVALID_POINTER'));
  });

  it('leaves unused pages alone in calloc, but only in a buffer that it made', () => {
    const own = create();
    const given = create({ buffer: new SharedArrayBuffer(4 * MiB) });
    for (const heap of [own, given]) new Uint8Array(heap.buffer)[MiB] = 1;
    const marks = [own, given].map((heap) => heap.allocArray(Uint8Array, 2 * MiB).some(Boolean));
    expect(marks).toEqual([true, false]);
  });
});

it('detaches on Symbol.dispose', () => {
  const heap = SharedHeap.create({ bytes: MiB, eagerPages: true });
  heap.free(heap.malloc(100));
  expect(heap.stats().cachedBytes).toBeGreaterThan(0);
  heap[Symbol.dispose]();
  expect(heap.stats().cachedBytes).toBe(0);
});

it.each([
  ['start', 'byteOffset'],
  ['byteoffset', 'byteOffset'],
  ['size', 'bytes'],
  ['buf', 'buffer'],
  ['align', 'alignment'],
  ['aligment', 'alignment'],
  ['thread_cache', 'threadCache'],
  ['lockTimeout', 'lockTimeoutMs'],
])('refuses the option %s, names %s, and writes nothing', (key, meant) => {
  const buffer = new SharedArrayBuffer(MiB);
  expect(() => SharedHeap.create({ buffer, [key]: 1024 })).toThrow(withCode('BAD_SETTING', meant));
  expect(new Uint8Array(buffer).some(Boolean)).toBe(false);
});

it('ignores unrelated options', () => {
  const heap = SharedHeap.create({ bytes: MiB, name: 'cache', threads: 8, compact: true });
  expect(SharedHeap.attach(heap.buffer, 0, { bytes: MiB, debug: true }).malloc(8)).not.toBe(0);
});

it('refuses a buffer that another version laid out', () => {
  const { buffer } = SharedHeap.create({ bytes: MiB });
  new Uint8Array(buffer)[3]--;
  expect(() => SharedHeap.attach(buffer)).toThrow(withCode('BAD_SETTING', 'another version'));
});

it.each([-1, 1.5, '1', undefined, 7])('refuses to reclaim owner %s from owner 7', (owner) => {
  expect(() => SharedHeap.create({ bytes: MiB, owner: 7 }).reclaim(owner)).toThrow(withCode('BAD_ARGUMENT'));
});

it('records typed arrays', () => {
  const recorder = new HeapRecorder(SharedHeap.create({ bytes: MiB }), HeapRecorder.createLog(8));
  recorder.free(recorder.allocArray(Uint32Array, 5));
  expect(recorder.toRep()).toMatch(/c 0 20\nf 0\n$/);
});

it('the word index example finds a word, and frees all its blocks', () => {
  const pathOf = (path) => fileURLToPath(new URL(`../../docs/examples/${path}`, import.meta.url));
  const args = [pathOf('word-index.mjs'), 'Piscina', pathOf('word-index.mjs'), pathOf('mm.c')];
  expect(execFileSync(process.execPath, args, { encoding: 'utf8' })).toMatch(
    /^.*word-index\.mjs: 2, 8, \d+, \d+\n0 blocks leaked\n$/,
  );
});

it('the records example reads every record, and frees it', () => {
  const path = fileURLToPath(new URL('../../docs/examples/records.mjs', import.meta.url));
  expect(execFileSync(process.execPath, [path], { encoding: 'utf8' })).toBe('sum 227250, 0 blocks leaked\n');
});
