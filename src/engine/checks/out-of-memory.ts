// Decides what a null from malloc or realloc means: a heap that is too small, or a faulty allocator.

import { backendOf } from '../../allocators/registry.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes } from '../../util/units.js';
import type { Failure } from '../result.js';
import type { JobSettings } from '../workload/settings.js';
import { explainNull, mayRunOut, withAdvice, withHeapUse } from './null-result.js';

type HeapInUse = Pick<JobSettings, 'allocator' | 'workload'>;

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
  if (backendOf(heap.allocator).usesSystemMemory) return [...failures];
  const areAllNull = failures.length > 0 && failures.every(({ kind }) => kind === 'null-result');
  const excuse = areAllNull && excuseFor(failures[0], heap, liveBytes);
  if (excuse) throw new InputError(excuse);
  return failures.map((failure) =>
    withAdvice(explainNull(failure, liveBytes, heap.workload.heapBytes), advice),
  );
}
