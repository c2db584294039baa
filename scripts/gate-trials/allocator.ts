// The built-in heap as a user's module. Environment variables make it slower, or make it waste memory.
import { SharedHeap } from '../../dist/heap/index.js';
import type { Allocator } from '../../dist/index.js';

/** Steps of arithmetic added to each call. A fraction is carried over to the next call. */
const DELAY = Number(process.env.GATE_DELAY ?? 0);
/** The share by which every request is enlarged. */
const PADDING = Number(process.env.GATE_PADDING ?? 0);

export function create(buffer: SharedArrayBuffer, { alignment }: { alignment: 8 | 16 }): void {
  SharedHeap.create({ buffer, alignment }).detach();
}

export function attach(buffer: SharedArrayBuffer): Allocator {
  const heap = SharedHeap.attach(buffer);
  const owed = new Float64Array(1);
  const state = new Int32Array(1);
  const delay = (): void => {
    for (owed[0] += DELAY; owed[0] >= 1; owed[0]--) state[0] = Math.imul(state[0], 1664525) + 1;
  };
  const padded = (size: number): number => size + Math.round(size * PADDING);
  return {
    malloc(size) {
      delay();
      return heap.malloc(padded(size));
    },
    free(ptr) {
      delay();
      heap.free(ptr);
    },
    realloc(ptr, size) {
      delay();
      return heap.realloc(ptr, padded(size));
    },
    heapBytes: () => heap.stats().heapBytes,
    check: () => heap.check(),
    detach: () => heap.detach(),
  };
}
