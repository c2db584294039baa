import { expect, test } from 'vitest';
import { callKinds, without } from '../../../dist/engine/sequences/call-kinds.js';
import { generateSequence } from '../../../dist/engine/sequences/generate.js';
import {
  bytesOf,
  findInvalidOperation,
  freesEveryBlock,
  listing,
} from '../../../dist/engine/sequences/operations.js';
import { Shrinker } from '../../../dist/engine/sequences/shrink.js';
import { Random } from '../../../dist/util/random.js';

const MiB = 2 ** 20;
const OPTIONS = {
  threads: 3,
  length: 100,
  heapBytes: 256 * MiB,
  largest: 40 * MiB,
  budgetBytes: 64 * MiB,
  alignment: 8,
  sizes: { typical: [24], edges: [77_001] },
};
const generated = (count, options = {}) =>
  Array.from({ length: count }, (_, seed) =>
    generateSequence(new Random(seed, 0), { ...OPTIONS, ...options }),
  );

test('every generated sequence can run, and frees every block', () => {
  for (const sequence of generated(200))
    expect([findInvalidOperation(sequence), freesEveryBlock(sequence)]).toEqual([undefined, true]);
});

test("any call may be a thread's first, and the sizes reach from 0 to tens of MiB", () => {
  const sequences = generated(200);
  const firstCalls = sequences.flatMap(({ operations }) =>
    operations.flatMap(({ call }, at) => (call === 'attach' ? (operations[at + 1]?.call ?? []) : [])),
  );
  const sizes = sequences.flatMap(({ operations }) => operations.filter((it) => 'size' in it).map(bytesOf));
  expect(firstCalls).toEqual(
    expect.arrayContaining(['malloc', 'calloc', 'alignedAlloc', 'realloc', 'usableSize', 'free']),
  );
  expect(sizes).toEqual(expect.arrayContaining([0, 77_001, 77_002, 16 * MiB, 2 ** 32]));
});

test('a call that the allocator lacks is never made', () => {
  const calls = generated(50, { never: ['calloc'] }).flatMap(({ operations }) =>
    operations.map((it) => it.call),
  );
  expect(calls).not.toContain('calloc');
});

test('a failure shrinks to the calls that it needs', async () => {
  const freesLargeBlockOfOther = ({ operations }) =>
    operations.some(({ call, block, thread }) => {
      const made = operations.find((one) => one.block === block);
      return call === 'free' && made.call === 'malloc' && made.size > 5000 && made.thread !== thread;
    });
  const failing = generated(20).filter(freesLargeBlockOfOther);
  expect(failing.length).toBeGreaterThan(5);
  for (const sequence of failing) {
    const shrinker = new Shrinker(sequence, async (tried) =>
      freesLargeBlockOfOther(tried) ? tried : undefined,
    );
    expect(listing(await shrinker.shrink()).join('; ')).toMatch(
      /^thread \d: +b1 = malloc\((10000|[5-9]\d{3})\); thread \d: +free\(b1\)$/,
    );
  }
});

test('a call that has failed still gets huge sizes, which may show another fault', () => {
  const operations = [8, 2 ** 32].map((size, at) => ({
    thread: 0,
    call: 'calloc',
    block: at + 1,
    argument: 2,
    size,
  }));
  const kinds = callKinds(() => 2 ** 24).filter(({ call }) => call === 'calloc');
  expect(without(kinds, { threads: 1, operations }).operations).toEqual([operations[1]]);
});
