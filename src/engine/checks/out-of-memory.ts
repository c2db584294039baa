// Decides what a null from malloc or realloc means: a heap that is too small, or a faulty allocator.

import { backendOf } from '../../allocators/registry.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes } from '../../util/units.js';
import type { Failure } from '../result.js';
import { LARGEST_HEAP_BYTES } from '../workload/larger-heap.js';
import type { PassSettings } from '../workload/settings.js';

const RAISE_HEAP_SIZE = '; if the allocator needs more room by design, raise --heap-size';

/** Rounding and fragmentation can cost half the heap, so above that a correct allocator may return null. */
export function mayRunOut(neededBytes: number, heapBytes: number): boolean {
  return neededBytes > heapBytes / 2;
}

function withHeapUse(message: string, liveBytes: number, heapBytes: number): string {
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

/**
 * Throws an InputError if a pass failed only because its heap was too small: the heap was nearly full, or
 * the design is known to waste memory. Otherwise returns the failures, with each null explained.
 */
export function judgeOutOfMemory(
  failures: readonly Failure[],
  { allocator, workload }: PassSettings,
  liveBytes: number,
): Failure[] {
  const { heapBytes, traces } = workload;
  if (failures.length > 0 && failures.every(({ kind }) => kind === 'null-result')) {
    const { waste, poolBytes } = backendOf(allocator);
    if (waste) {
      const cause = `${allocator.name} ${waste.habit}, and used up a heap of ${formatBytes(heapBytes)}`;
      throw new InputError(`${cause}: raise --heap-size, or lower --threads, --rounds or --duration`);
    }
    const largestRequest = traces.reduce((most, { trace }) => Math.max(most, trace.largestRequest), 0);
    if (poolBytes && mayRunOut(liveBytes + largestRequest, poolBytes)) {
      const cause = withHeapUse(failures[0].message, liveBytes, poolBytes);
      throw new InputError(
        `the allocator's own memory is too small for this workload: ${cause}; enlarge it, lower --threads, or use smaller traces`,
      );
    }
    if (mayRunOut(liveBytes + largestRequest, heapBytes)) {
      const cause = withHeapUse(failures[0].message, liveBytes, heapBytes);
      throw new InputError(
        `the heap is too small for this workload: ${cause}; raise --heap-size or lower --threads`,
      );
    }
  }
  return failures.map((failure) => explainNull(failure, liveBytes, heapBytes));
}
