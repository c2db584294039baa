import { Locks } from '../heap/lock.js';
import { InputError } from '../util/input-error.js';
import type { Allocator, AllocatorModule, Driver, Handle, HeapFacts, HeapMemory } from './contract.js';
import { freshImport } from './fresh-import.js';

type Wrappers = typeof import('./wrappers.js');

const OPTIONAL_METHODS = [
  'realloc',
  'calloc',
  'alignedAlloc',
  'usableSize',
  'reclaim',
  'heapBytes',
  'check',
  'detach',
] as const;

function requireMethods(allocator: Partial<Allocator> | undefined): void {
  for (const name of ['malloc', 'free'] as const) {
    if (typeof allocator?.[name] !== 'function') {
      throw new InputError(`the allocator's attach() must return an object with a ${name}() method`);
    }
  }
  for (const name of OPTIONAL_METHODS) {
    if (allocator?.[name] != null && typeof allocator[name] !== 'function') {
      throw new InputError(`the allocator's attach() returned a ${name} that is not a function`);
    }
  }
}

/**
 * Makes a Driver from a module with `create` and `attach`. If it is not thread-safe, one lock guards its
 * calls.
 */
export async function moduleDriver(
  module: AllocatorModule,
  heapMemory: HeapMemory,
  alignment: number,
  isLocked = false,
): Promise<Driver> {
  const { toHandle, behindOneLock } = await freshImport<Wrappers>(new URL('./wrappers.js', import.meta.url));
  const { buffer, lockBuffer } = heapMemory;
  const wasm = module.wasmMemory ? { memory: heapMemory.wasm?.memory } : {};
  const lockOf = (thread: number): Locks | undefined =>
    (isLocked || module.threadSafe === false) && lockBuffer ? new Locks(lockBuffer, 0, 1, thread) : undefined;
  return {
    create: (threads) => module.create(buffer, { threads, alignment, ...wasm }),
    async attach(thread: number): Promise<Handle> {
      const locks = lockOf(thread);
      locks?.acquire(0);
      const allocator = await module.attach(buffer, thread, wasm);
      locks?.release(0);
      requireMethods(allocator);
      const handle = toHandle(allocator, buffer);
      return locks ? behindOneLock(handle, locks) : handle;
    },
    facts(): HeapFacts {
      const locks = lockOf(0);
      const sizes = { minSize: 0, maxSize: buffer.byteLength };
      return { locks: locks ? [{ name: 'global', ...sizes, ...locks.counters(0) }] : [] };
    },
  };
}
