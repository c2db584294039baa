import { TOTAL_CACHE_BYTES } from '../heap/budget.js';
import { HeapError, SharedHeap } from '../heap/index.js';
import { DEFAULT_LAYOUT, parseLayout } from '../heap/layout.js';
import { InputError } from '../input-error.js';
import type { AllocatorKind, AllocatorSpec, Arena, Driver, Handle, HeapFacts } from './contract.js';

/** Runs `action`, and turns the heap's complaint about a setting into bad input. */
function withSettings(action: () => unknown): void {
  try {
    action();
  } catch (error) {
    throw error instanceof HeapError && error.code === 'BAD_SETTING' ? new InputError(error.message) : error;
  }
}

async function load({ layout, alignment, threadCache }: AllocatorSpec, { buffer }: Arena): Promise<Driver> {
  return {
    create(): void {
      withSettings(() => SharedHeap.create({ buffer, layout, alignment, threadCache }).detach());
    },
    attach(): Handle {
      const heap = SharedHeap.attach(buffer);
      return {
        calls: heap,
        heapBytes: () => heap.stats().heapBytes,
        hasChecker: true,
        check: () => heap.check(),
        detach: () => heap.detach(),
      };
    },
    facts(): HeapFacts {
      const heap = SharedHeap.attach(buffer);
      const { locks, usedBytes, controlBytes } = heap.stats();
      heap.detach();
      return { locks, usedBytes, controlBytes };
    },
  };
}

export const sharedKind: AllocatorKind = {
  optionKeys: [],
  defaults: { layout: DEFAULT_LAYOUT, threadCache: true },
  countsUsedBytes: true,
  checksAlike: true,
  cacheBytes: ({ threadCache }) => (threadCache ? TOTAL_CACHE_BYTES : 0),
  validate: (spec) => withSettings(() => parseLayout(spec.layout ?? DEFAULT_LAYOUT)),
  load,
};
