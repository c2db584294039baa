import { loadDriver } from '../../dist/allocators/contract.js';
import { createHeapMemory } from '../../dist/allocators/heap-memory.js';
import { parseAllocator } from '../../dist/allocators/registry.js';

export const specOf = (name, settings = {}) => parseAllocator(name, { alignment: 8, ...settings }, () => {});

/** A new heap, with the calls of its first handle. `attach` gives one more, as another thread would have. */
export async function open(name, { bytes = 1 << 20, ...settings } = {}) {
  const spec = specOf(name, settings);
  const heapMemory = createHeapMemory(bytes);
  const driver = await loadDriver(spec, heapMemory);
  await driver.create(2);
  const handle = await driver.attach(0);
  const words = new Uint32Array(heapMemory.buffer);
  return {
    handle,
    driver,
    bytes: new Uint8Array(heapMemory.buffer),
    malloc: (size) => handle.calls.malloc(size),
    free: (ptr) => handle.calls.free(ptr),
    realloc: (ptr, size) => handle.calls.realloc(ptr, size),
    load: (address) => words[address / 4],
    store: (address, value) => words.set([value], address / 4),
  };
}
