import fc from 'fast-check';
import { expect } from 'vitest';
import { open } from './allocators.js';

const option = (key, ...values) => fc.constantFrom('', ...values.map((value) => `${key}=${value}`));
const CHUNK = option('chunk', 1, 100, '4KiB', '8MiB');
const TAGS = [
  option('fit', 'first', 'next', 'best', 3),
  fc.constantFrom('', 'footers=all', 'footers=free', 'coalesce=forward', 'coalesce=both'),
  CHUNK,
  option('backSplit', 0, 96, 'off'),
  option('realloc', 'copy', 'grow'),
];
const LISTS = [...TAGS, option('order', 'lifo', 'size', 'address'), option('links', 'single', 'double')];
const OPTIONS = { implicit: TAGS, explicit: LISTS, segregated: LISTS, simple: [CHUNK] };

const size = fc.oneof(
  { weight: 8, arbitrary: fc.nat(40) },
  { weight: 6, arbitrary: fc.nat(600) },
  { weight: 3, arbitrary: fc.nat(30_000) },
  { weight: 1, arbitrary: fc.constantFrom(100_000, 2 ** 31, 2 ** 32 - 1) },
);
const step = fc.record({
  call: fc.constantFrom('malloc', 'malloc', 'realloc', 'free'),
  thread: fc.nat(1),
  pick: fc.nat(),
  size,
});
const settings = fc.record({
  alignment: fc.constantFrom(8, 16),
  layout: fc.constantFrom('pow2', 'single', 'linear:24', 'tlsf:4', '1,33,500'),
  bytes: fc.constantFrom(1 << 17, 1 << 21),
});

/** The model: the live blocks, each filled with a byte of its own. */
class Model {
  live = [];
  made = 0;

  constructor(bytes, alignment) {
    Object.assign(this, { bytes, alignment });
  }

  add(ptr, size) {
    expect(ptr % this.alignment).toBe(0);
    expect(ptr + size).toBeLessThanOrEqual(this.bytes.length);
    expect(this.live.find((other) => ptr < other.ptr + other.size && other.ptr < ptr + size)).toBeUndefined();
    const fill = ++this.made % 256;
    this.bytes.fill(fill, ptr, ptr + size);
    this.live.push({ ptr, size, fill });
  }

  take(pick) {
    const [block = { ptr: 0, size: 0 }] = this.live.splice(pick % (this.live.length + 1), 1);
    this.verify(block);
    return block;
  }

  verify({ ptr, size, fill }) {
    expect(Buffer.alloc(size, fill).equals(this.bytes.subarray(ptr, ptr + size))).toBe(true);
  }

  apply(calls, { call, pick, size }) {
    const old = call === 'malloc' ? { ptr: 0, size: 0 } : this.take(pick);
    if (call === 'free') return calls.free(old.ptr);
    const ptr = call === 'malloc' ? calls.malloc(size) : calls.realloc(old.ptr, size);
    if (size === 0) return expect(ptr).toBe(0);
    if (ptr === 0) {
      const hadRoom = this.bytes.length > 1 << 20 && size < 600 && this.made < 10;
      expect(hadRoom && !this.hoards).toBe(false);
      return old.ptr && this.live.push(old);
    }
    this.verify({ ...old, ptr, size: Math.min(size, old.size) });
    this.add(ptr, size);
  }
}

/**
 * Checks `runs` random lists of calls, or five times as many for a design with many options.
 * Two handles take turns, so state that is kept outside the buffer shows as a broken heap.
 */
export async function expectToFollowModel(name, runs) {
  const options = fc.tuple(...(OPTIONS[name] ?? [])).map((all) => all.filter(Boolean).join(','));
  const steps = fc.array(step, { maxLength: 200, size: 'max' });
  const property = fc.asyncProperty(options, settings, steps, async (text, chosen, script) => {
    const heap = await open(`${name}:${text}`, chosen);
    const handles = [heap.handle, await heap.driver.attach(1)];
    const model = new Model(heap.bytes, chosen.alignment);
    model.hoards = name === 'simple' && text.includes('MiB');
    for (const one of script) {
      model.apply(handles[one.thread].calls, one);
      expect(heap.handle.check()).toEqual([]);
    }
    const liveBytes = model.live.reduce((sum, block) => sum + block.size, 0);
    expect(heap.handle.heapBytes()).toBeGreaterThanOrEqual(liveBytes);
    expect(heap.driver.facts().usedBytes).toBeGreaterThanOrEqual(liveBytes);
    while (model.live.length > 0) heap.free(model.take(0).ptr);
    expect(heap.handle.check()).toEqual([]);
    for (const handle of handles) handle.detach();
    expect(heap.driver.facts().usedBytes).toBe(0);
  });
  await fc.assert(property, { seed: 15213, numRuns: OPTIONS[name]?.length > 1 ? 5 * runs : runs });
}
