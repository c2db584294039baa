import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';

const MiB = 2 ** 20;
const withCode = (code) => expect.objectContaining({ code });
const pointersIn = (heap) => heap.liveBlocks().map(({ ptr }) => ptr);
const SIZES = [1, 8, 24, 100, 3000, 40_000, 600_000];

describe.each([{ eagerPages: true }, { eagerPages: true, alignment: 16 }, { threadCache: false }])(
  'a scope, with %o',
  (settings) => {
    const create = (more) => SharedHeap.create({ bytes: 16 * MiB, owner: 1, ...settings, ...more });
    const another = (heap) => SharedHeap.attach(heap.buffer, 0, { owner: 2 });
    const expectEmpty = (...heaps) => {
      for (const heap of heaps) heap.detach();
      expect([heaps[0].check(), heaps[0].stats().usedBytes]).toEqual([[], 0]);
    };

    it('frees all that was not kept when it is closed', () => {
      const heap = create();
      const scope = heap.scope();
      const blocks = SIZES.flatMap((size) => [scope.malloc(size), scope.alignedAlloc(256, size)]);
      const array = scope.allocArray(Float64Array, 3).fill(2.5);
      expect(new Set(pointersIn(heap))).toEqual(new Set([...blocks, array.byteOffset]));
      expect([scope.keep(blocks[4]), scope.keep(blocks[4]), scope.keep(array), scope.keep(0)]).toEqual([
        blocks[4],
        blocks[4],
        array,
        0,
      ]);
      scope[Symbol.dispose]();
      scope.close();
      expect([new Set(pointersIn(heap)), [...array]]).toEqual([
        new Set([blocks[4], array.byteOffset]),
        [2.5, 2.5, 2.5],
      ]);
      heap.free(blocks[4]);
      heap.free(array);
      expectEmpty(heap);
    });

    it('is freed when its thread is reclaimed, and no other scope is', () => {
      const heap = create();
      const other = another(heap);
      const own = heap.scope().malloc(100);
      const scopes = [other.scope(), other.scope(), another(heap).scope()];
      for (const scope of scopes) for (let at = 0; at < 500; at++) scope.malloc(SIZES[at % 5]);
      const kept = scopes[1].keep(scopes[1].malloc(MiB));
      heap.reclaim(2);
      expect([new Set(pointersIn(heap)), heap.check()]).toEqual([new Set([own, kept]), []]);
    });

    it.each(SIZES)(
      'does not free an address again that another thread has freed and reused (%i bytes)',
      (size) => {
        const heap = create();
        const other = another(heap);
        const scope = heap.scope();
        other.free(scope.malloc(size));
        other.detach();
        const reused = Array.from({ length: 3 }, () => heap.malloc(size + (settings.alignment ?? 8)));
        scope.close();
        expect(new Set(pointersIn(heap))).toEqual(new Set(reused));
      },
    );

    it('does not grow while its blocks are freed, by itself or by another thread', () => {
      const heap = create();
      const [scope, other] = [heap.scope(), another(heap)];
      for (let at = 0; at < 20_000; at++) [scope, heap, other][at % 3].free(scope.malloc(40));
      expect(heap.stats().heapBytes).toBeLessThan(16_384);
    });

    it('refuses misuse, and changes nothing', () => {
      const heap = create();
      const [scope, second] = [heap.scope(), heap.scope()];
      const [freed, live] = [scope.malloc(100), scope.malloc(100)];
      scope.free(freed);
      for (const call of [() => scope.free(freed), () => heap.free(freed), () => scope.keep(freed)])
        expect(call).toThrow(withCode('DOUBLE_FREE'));
      expect(() => second.keep(live)).toThrow(withCode('INVALID_POINTER'));
      expect(() => scope.free(live + 16)).toThrow(withCode('INVALID_POINTER'));
      for (const size of [-4, 1.5, '8']) expect(() => scope.malloc(size)).toThrow(withCode('BAD_ARGUMENT'));
      expect([0, 16 * MiB, 2 ** 32 - 1, 2 ** 40].map((size) => scope.malloc(size))).toEqual([0, 0, 0, 0]);
      expect(pointersIn(heap)).toEqual([live]);
      scope.close();
      expect(() => scope.malloc(8)).toThrow(withCode('STALE_HANDLE'));
      second.malloc(8);
      heap.reset();
      const after = heap.scope().malloc(8);
      expect(() => second.malloc(8)).toThrow(withCode('STALE_HANDLE'));
      second.close();
      expect([pointersIn(heap), heap.check()]).toEqual([[after], []]);
    });

    it.each([4096, 200_000])('fills a heap of %i bytes, and gives it all back', (bytes) => {
      const heap = create({ bytes });
      const scope = heap.scope();
      let count = 0;
      while (scope.malloc(48) !== 0) count++;
      expect(count).toBeGreaterThan((bytes - 3200) / 100);
      scope.close();
      expectEmpty(heap);
    });

    it('meets nothing of the scopes before a reset', () => {
      const heap = create();
      heap.malloc(8);
      const old = heap.scope();
      for (let at = 0; at < 61; at++) old.malloc(24);
      heap.reset();
      const scope = heap.scope();
      scope.malloc(24);
      scope.close();
      expectEmpty(heap);
    });

    it('works past 2^31', () => {
      const heap = create({ bytes: 2 ** 32 });
      const low = heap.malloc(2 ** 31 + MiB);
      const scope = another(heap).scope();
      const [kept] = SIZES.map((size) => scope.realloc(scope.malloc(size), 2 * size)).map(
        (ptr, at) => at || scope.keep(ptr),
      );
      heap.reclaim(2);
      expect([pointersIn(heap), kept > 2 ** 31]).toEqual([[low, kept], true]);
    });

    it('agrees with a model', () => {
      const call = fc.constantFrom('malloc', 'calloc', 'aligned', 'realloc', 'free', 'keep', 'close');
      const step = fc.tuple(
        call,
        fc.nat(),
        fc.nat(3),
        fc.oneof(fc.integer({ min: 1, max: 200 }), fc.integer({ min: 1, max: 50_000 })),
      );
      const property = fc.property(fc.array(step, { minLength: 100, maxLength: 200 }), (steps) => {
        const heap = create();
        const other = another(heap);
        const scopes = [heap.scope(), other.scope()];
        const bytes = Buffer.from(heap.buffer);
        const holds = (ptr, size, fill) => bytes.subarray(ptr, ptr + size).equals(Buffer.alloc(size, fill));
        let live = [];
        for (const [at, [name, pick, who, size]] of steps.entries()) {
          const [scope, caller, old] = [
            scopes[who % 2],
            [...scopes, heap, other][who],
            live[pick % live.length],
          ];
          const add = (ptr, inScope) => {
            bytes.fill(at, ptr, ptr + heap.usableSize(ptr));
            live.push({ ptr, size, fill: at, scope: inScope });
          };
          if (name === 'malloc') add(scope.malloc(size), scope);
          if (name === 'aligned' || name === 'calloc') {
            const ptr = name === 'calloc' ? scope.calloc(1, size) : scope.alignedAlloc(64, size);
            expect(name === 'calloc' ? holds(ptr, size, 0) : ptr % 64 === 0).toBe(true);
            add(ptr, scope);
          }
          if (name === 'close' && pick % 4 === 0) {
            scope.close();
            live = live.filter((block) => block.scope !== scope);
            scopes[who % 2] = [heap, other][who % 2].scope();
          }
          if (name === 'keep' && old?.scope) old.scope = old.scope.keep(old.ptr) && undefined;
          if (old && (name === 'free' || name === 'realloc')) {
            live = live.filter((block) => block !== old);
            const ptr = name === 'free' ? old.ptr : caller.realloc(old.ptr, size);
            expect(holds(ptr, Math.min(size, old.size), old.fill)).toBe(true);
            if (name === 'free') caller.free(ptr);
            else add(ptr, old.scope);
          }
        }
        expect([new Set(pointersIn(heap)), heap.check()]).toEqual([new Set(live.map(({ ptr }) => ptr)), []]);
        for (const scope of scopes) scope.close();
        for (const block of live) if (!block.scope) heap.free(block.ptr);
        expectEmpty(heap, other);
      });
      fc.assert(property, { seed: 1, numRuns: 15 });
    });
  },
);
