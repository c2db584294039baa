// Decides what a null from malloc or realloc means: a heap that is too small, or a faulty allocator.

import { backendOf } from '../../allocators/registry.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes, GiB, MiB } from '../../util/units.js';
import type { Failure } from '../result.js';
import type { JobSettings } from '../workload/settings.js';

/** Below 4 GiB, so that the heap's end fits in 32 bits. */
export const LARGEST_HEAP_BYTES = 4 * GiB - 16 * MiB;
const RAISE_HEAP_SIZE = '; if the allocator needs more room by design, raise --heap-size';

type HeapInUse = Pick<JobSettings, 'allocator' | 'workload'>;

/** An allocator may fail in any of these ways when it cannot get the memory that it reserves. */
export function mayBeOutOfMemory(failure: { readonly kind: string } | undefined): boolean {
  return failure !== undefined && ['null-result', 'out-of-bounds', 'exception'].includes(failure.kind);
}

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

/** Why a correct allocator may have returned this null, and what to do. Undefined if it is the allocator's fault. */
function excuseFor(
  { message }: Failure,
  { allocator, workload }: HeapInUse,
  liveBytes: number,
): string | undefined {
  const { heapBytes, traces } = workload;
  const { waste, poolBytes } = backendOf(allocator);
  if (waste)
    return `${allocator.name} ${waste.habit}, and used up a heap of ${formatBytes(heapBytes)}: raise --heap-size, or lower --threads, --rounds or --duration`;
  const neededBytes = liveBytes + traces.reduce((max, { trace }) => Math.max(max, trace.largestRequest), 0);
  if (poolBytes && mayRunOut(neededBytes, poolBytes))
    return `the allocator's own memory is too small for this workload: ${withHeapUse(message, liveBytes, poolBytes)}; enlarge it, lower --threads, or use smaller traces`;
  if (mayRunOut(neededBytes, heapBytes))
    return `the heap is too small for this workload: ${withHeapUse(message, liveBytes, heapBytes)}; raise --heap-size or lower --threads`;
  return undefined;
}

/**
 * Throws an InputError if a pass failed only because its heap was too small. Otherwise returns the failures, with
 * each null explained. `advice` comes from the search for a larger heap.
 */
export function judgeOutOfMemory(
  failures: readonly Failure[],
  heap: HeapInUse,
  liveBytes: number,
  advice?: string,
): Failure[] {
  const areAllNull = failures.length > 0 && failures.every(({ kind }) => kind === 'null-result');
  const excuse = areAllNull && excuseFor(failures[0], heap, liveBytes);
  if (excuse) throw new InputError(excuse);
  return failures.map((failure) =>
    withAdvice(explainNull(failure, liveBytes, heap.workload.heapBytes), advice),
  );
}
