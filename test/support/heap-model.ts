import fc from 'fast-check';
import { expect } from 'vitest';
import { SharedHeap } from '../../dist/heap/index.js';

const size = fc.oneof(
  fc.constantFrom(8, 16, 64, 100),
  fc.integer({ min: 1, max: 300 }),
  fc.integer({ min: 1, max: 20_000 }),
  fc.integer({ min: 400_000, max: 700_000 }),
);
const step = fc.record({
  call: fc.constantFrom('malloc', 'malloc', 'aligned', 'free', 'free', 'realloc', 'realloc', 'detach'),
  handle: fc.nat(1),
  pick: fc.nat(),
  repeat: fc.constantFrom(1, 1, 1, 5, 90),
  size,
});
const settings = fc.record({
  bytes: fc.constantFrom(40_000, 300_000, 8 << 20),
  layout: fc.constantFrom('single', 'pow2', 'linear:24', 'tlsf:4', 'tlsf:32', '17,18,100,5000'),
  alignment: fc.constantFrom(8, 16),
  threadCache: fc.constantFrom(true, true, false),
  eagerPages: fc.boolean(),
});

/** The blocks that should be live. Each is filled to its usable size with a byte of its own. */
class Model {
  live = [];
  fills = 0;

  constructor(buffer) {
    this.bytes = Buffer.from(buffer);
  }

  add(heap, ptr, size, alignment) {
    if (ptr === 0) return;
    const block = { ptr, size: heap.usableSize(ptr), fill: 1 + (this.fills++ % 255) };
    const overlaps = this.live.some((other) => other.ptr < ptr + block.size && ptr < other.ptr + other.size);
    if (ptr % alignment !== 0 || block.size < size || overlaps) throw new Error(`bad block at ${ptr}`);
    this.bytes.fill(block.fill, ptr, ptr + block.size);
    this.live.push(block);
  }

  take(pick) {
    const [block] = this.live.splice(pick % this.live.length, 1);
    this.verify(block.ptr, block.size, block.fill);
    return block;
  }

  verify(ptr, size, fill) {
    if (!this.bytes.subarray(ptr, ptr + size).equals(Buffer.alloc(size, fill)))
      throw new Error(`${ptr} changed`);
  }
}

function perform(model, heap, { call, pick, size }, alignment) {
  if (call === 'malloc') model.add(heap, heap.malloc(size), size, alignment);
  if (call === 'aligned') model.add(heap, heap.alignedAlloc(16 << (pick % 8), size), size, 16 << (pick % 8));
  if (call === 'detach') heap.detach();
  if (model.live.length === 0) return;
  if (call === 'free') heap.free(model.take(pick).ptr);
  if (call === 'realloc') {
    const old = model.take(pick % 2 ? pick : model.live.length - 1);
    const wanted = pick % 3 ? size : old.size + (size % 200);
    const ptr = heap.realloc(old.ptr, wanted);
    model.verify(ptr || old.ptr, ptr ? Math.min(old.size, wanted) : old.size, old.fill);
    model.add(heap, ptr || old.ptr, ptr ? wanted : old.size, alignment);
  }
}

/** Checks `runs` random lists of calls. The variables SEED and RUNS choose other lists, or more of them. */
export function expectToAgreeWithModel(runs, more = {}) {
  fc.assert(
    fc.property(settings, fc.array(step, { minLength: 20, maxLength: 120 }), (options, steps) => {
      const first = SharedHeap.create(options);
      const heaps = [first, SharedHeap.attach(first.buffer, 0, { owner: 1000 })];
      const model = new Model(first.buffer);
      for (const step of steps) {
        const repeats = step.size > 20_000 ? 1 : step.repeat;
        for (let count = 0; count < repeats; count++)
          perform(model, heaps[step.handle], step, options.alignment);
        expect(first.check()).toEqual([]);
      }
      while (model.live.length > 0) first.free(model.take(0).ptr);
      for (const heap of heaps) heap.detach();
      expect([first.check(), first.stats().usedBytes]).toEqual([[], 0]);
    }),
    { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? runs), ...more },
  );
}
