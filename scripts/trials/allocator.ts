// The built-in heap as a user's module, with changes that make it worse by a chosen amount.
import { SharedHeap } from '../../dist/heap/index.js';
import type { Allocator } from '../../dist/index.js';

export interface Changes {
  /** Numbers that each call searches. That takes time inside a built-in function, which no count of work can see. */
  readonly delay?: number;
  /** Steps of arithmetic that `extraWork` adds to each malloc. A fraction is carried over to the next call. */
  readonly work?: number;
  /** The share by which every request is enlarged. */
  readonly padding?: number;
}

export function create(buffer: SharedArrayBuffer, { alignment }: { alignment: 8 | 16 }): void {
  SharedHeap.create({ buffer, alignment }).detach();
}

export function attachWith(
  { delay = 0, work = 0, padding = 0 }: Changes,
  buffer: SharedArrayBuffer,
): Allocator {
  const heap = SharedHeap.attach(buffer);
  const zeros = new Float64Array(1 + Math.round(delay));
  const owed = new Float64Array(1);
  const state = new Int32Array(1);
  function extraWork(): void {
    for (owed[0] += work; owed[0] >= 1; owed[0]--) state[0] = Math.imul(state[0], 1664525) + 1;
  }
  const padded = (size: number): number => size + Math.round(size * padding);
  return {
    malloc(size) {
      zeros.indexOf(1);
      extraWork();
      return heap.malloc(padded(size));
    },
    free(ptr) {
      zeros.indexOf(1);
      heap.free(ptr);
    },
    realloc: (ptr, size) => heap.realloc(ptr, padded(size)),
    heapBytes: () => heap.stats().heapBytes,
    check: () => heap.check(),
    detach: () => heap.detach(),
  };
}
