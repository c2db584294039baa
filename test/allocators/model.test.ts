import { expect, test } from 'vitest';
import { ALLOCATOR_NAMES } from '../../dist/allocators/registry.js';
import { expectToFollowModel } from '../support/allocator-model.js';
import { open } from '../support/allocators.js';

test.each(ALLOCATOR_NAMES)('%s follows the model, with any options, up to a full heap', (name) =>
  expectToFollowModel(name, 4),
);

test.each([...ALLOCATOR_NAMES, 'implicit:fit=next,footers=free,realloc=grow'])(
  '%s works past 2^31, and up to the end of 4 GiB',
  async (name) => {
    const heap = await open(name, { bytes: 2 ** 32 });
    const large = [];
    for (let ptr = heap.malloc(2 ** 27 - 64); ptr !== 0; ptr = heap.malloc(2 ** 27 - 64)) large.push(ptr);
    expect(large.length).toBeGreaterThanOrEqual(31);
    if (name !== 'bump') heap.free(large.pop());
    const small = heap.malloc(name === 'bump' ? 100 : 10_000);
    heap.bytes[small] = 77;
    const grown = heap.realloc(small, name === 'bump' ? 200 : 20_000);
    expect([heap.bytes[grown], grown > 2 ** 31]).toEqual([77, true]);
    for (const ptr of [...large, grown]) heap.free(ptr);
    expect(heap.handle.check()).toEqual([]);
    heap.handle.detach();
    expect(heap.driver.facts().usedBytes).toBe(0);
  },
);
