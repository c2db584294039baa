// When a null from malloc or realloc is to be expected, and how a message describes one.

import { formatBytes, GiB, MiB } from '../../util/units.js';
import type { Failure } from '../result.js';

/** Below 4 GiB, so that the heap's end fits in 32 bits. */
export const LARGEST_HEAP_BYTES = 4 * GiB - 16 * MiB;
const RAISE_HEAP_SIZE = '; if the allocator needs more room by design, raise --heap-size';

/** Begins the message for an exception outside any call, such as in a timer of the allocator. */
export const UNCAUGHT = 'the thread was ended by an uncaught';

/**
 * A call may fail in any of these ways when the allocator cannot get the memory that it reserves. An uncaught
 * exception is left out: it comes at a chance moment, and so would seem to depend on the heap's size.
 */
export function mayBeOutOfMemory(
  failure: { readonly kind: string; readonly message: string } | undefined,
): boolean {
  if (failure === undefined || failure.message.startsWith(UNCAUGHT)) return false;
  return ['null-result', 'out-of-bounds', 'exception'].includes(failure.kind);
}

/** Rounding and fragmentation can cost half the heap, so above that a correct allocator may return null. */
export function mayRunOut(neededBytes: number, heapBytes: number): boolean {
  return neededBytes > heapBytes / 2;
}

export function withHeapUse(message: string, liveBytes: number, heapBytes: number): string {
  return `${message} with at most ${formatBytes(liveBytes)} live in a heap of ${formatBytes(heapBytes)}`;
}

/** Completes the message for a null that counts as the allocator's failure. */
export function nullMessage(message: string, liveBytes: number, heapBytes: number): string {
  return withHeapUse(message, liveBytes, heapBytes) + (heapBytes < LARGEST_HEAP_BYTES ? RAISE_HEAP_SIZE : '');
}

/** If no heap was large enough for a null, `advice` replaces the advice to raise --heap-size. */
export function withAdvice<F extends { kind: string; message: string }>(failure: F, advice?: string): F {
  if (advice === undefined || failure.kind !== 'null-result') return failure;
  return { ...failure, message: `${failure.message.replace(RAISE_HEAP_SIZE, '')}; ${advice}` };
}

/** Says how full the heap was when the allocator returned null. Other failures stay as they are. */
export function explainNull(failure: Failure, liveBytes: number, heapBytes: number): Failure {
  if (failure.kind !== 'null-result') return failure;
  return { ...failure, message: nullMessage(failure.message, liveBytes, heapBytes) };
}
