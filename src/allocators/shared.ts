import { withHeldAsFree } from '../heap/debug/quarantine.js';
import { HeapError, SharedHeap } from '../heap/index.js';
import { DEFAULT_LAYOUT, parseLayout } from '../heap/layout.js';
import { LOCK_BYTES } from '../heap/lock.js';
import { GROWTH_LOCK } from '../heap/memory-map.js';
import { MAX_OWNER } from '../heap/owner.js';
import { type Parts, partsOf } from '../heap/parts.js';
import { type HandleOptions, handleOptionsFrom, readSettings } from '../heap/settings.js';
import { heapBytesOf, statsOf } from '../heap/stats.js';
import { InputError } from '../util/input-error.js';
import type { AllocatorKind } from './backend.js';
import type { AllocatorSpec, Driver, Handle, HeapFacts, HeapMemory, WordName } from './contract.js';

/**
 * The extra memory that the local heaps may hold: their spares, and the free slots of their pages.
 */
const LOCAL_HEAP_BYTES = 4 * 2 ** 20;

/** Runs `action`. If the heap rejects a setting, throws an InputError instead of a HeapError. */
function withSettings(action: () => unknown): void {
  try {
    action();
  } catch (error) {
    throw error instanceof HeapError && error.code === 'BAD_SETTING' ? new InputError(error.message) : error;
  }
}

/** The tester's own watchdog reports a hang, and knows more about it than a lock's timeout would. */
function optionsOf(owner: number): HandleOptions {
  return { owner, lockTimeoutMs: Number.POSITIVE_INFINITY };
}

export async function load(
  { layout, alignment, threadCache, options }: AllocatorSpec,
  { buffer }: HeapMemory,
): Promise<Driver> {
  // Reading the counters needs no handle, and happens after every slice.
  let known: Parts | undefined;
  let names: readonly WordName[] | undefined;
  const parts = (): Parts =>
    (known ??= partsOf(buffer, readSettings(buffer, 0), handleOptionsFrom(optionsOf(MAX_OWNER))));
  return {
    checksAlike: true,
    create(_threads: number, isForFewCalls = false): void {
      const eagerPages = options.pages ? options.pages === 'eager' : isForFewCalls;
      known = undefined;
      withSettings(() =>
        SharedHeap.create({
          buffer,
          layout,
          alignment: alignment as 8 | 16,
          threadCache,
          eagerPages,
          debug: options.debug === 'true',
        }).detach(),
      );
    },
    attach(thread: number): Handle {
      const heap = SharedHeap.attach(buffer, 0, optionsOf(thread));
      return {
        calls: heap,
        calloc: (count, size) => heap.calloc(count, size),
        alignedAlloc: (boundary, size) => heap.alignedAlloc(boundary, size),
        usableSize: (ptr) => heap.usableSize(ptr),
        reclaim: (ended) => heap.reclaim(ended),
        heapBytes: () => heapBytesOf(parts()),
        hasChecker: true,
        check: () => heap.check(),
        detach: () => heap.detach(),
      };
    },
    facts(): HeapFacts {
      const stats = statsOf(parts(), undefined);
      const { locks, usedBytes, controlBytes } = parts().settings.debug
        ? withHeldAsFree(stats, parts())
        : stats;
      return { locks, usedBytes, controlBytes };
    },
    wordAt(address: number): WordName | undefined {
      const { map } = parts();
      const lock = (address - map.locks) / LOCK_BYTES;
      names ??= statsOf(parts(), undefined).locks;
      if (address >= 4 * map.bitmapWords && lock < 0) {
        const name = `class bitmap[${address / 4 - map.bitmapWords}]`;
        return { name, minSize: 0, maxSize: 0 };
      }
      // The growth lock is the first in the heap, and the last in the list.
      return lock === GROWTH_LOCK ? names.at(-1) : names.slice(0, -1)[lock - 1];
    },
  };
}

export const sharedKind: AllocatorKind = {
  optionKeys: ['pages', 'debug'],
  defaults: { layout: DEFAULT_LAYOUT, threadCache: true },
  driverUrl: import.meta.url,
  validate({
    layout = DEFAULT_LAYOUT,
    options: { pages = 'adaptive', debug = 'false' },
  }: AllocatorSpec): void {
    // `earned` is an older name of `adaptive`, which users' commands may still have.
    if (!['adaptive', 'earned', 'eager'].includes(pages))
      throw new InputError(`allocator shared: pages must be adaptive or eager, not "${pages}"`);
    if (debug !== 'true' && debug !== 'false')
      throw new InputError(`allocator shared: debug must be true or false, not "${debug}"`);
    withSettings(() => parseLayout(layout));
  },
  complete: (spec) => (spec.options.debug === 'true' ? { ...spec, threadCache: false } : spec),
  backendOf: (allocator) => ({
    countsUsedBytes: true,
    cacheBytes: allocator.threadCache ? LOCAL_HEAP_BYTES : 0,
    canSwitchThreads: true,
    canDetachEarly: true,
    canFillHeap: true,
    countable: () => ({ allocator }),
    withVisibleAtomics: () => ({ allocator }),
  }),
};
