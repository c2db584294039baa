// Runs a test again on a larger heap, if the allocator failed because it reserves much address space. A second try
// alone could pass by luck, or hide a leak. So a probe must first show that the allocator needs the space.

import { backendOf } from '../../allocators/registry.js';
import { coordinate } from '../workers/coordinator.js';
import { Pool } from '../workers/pool.js';
import {
  chooseHeap,
  type HeapChoice,
  heapsAbove,
  LARGEST_HEAP_BYTES,
  mayBeOutOfMemory,
} from '../workload/larger-heap.js';
import { type PassSettings, withHeap } from '../workload/settings.js';
import { typicalRequests } from './requests.js';
import type { ReservationJob } from './reservation-job.js';

const PROBE_TIMEOUT_MS = 2000;

/** The heap that the allocator needs for the traces and threads of `settings`. It is never a smaller one. */
export async function heapNeededFor(settings: PassSettings, signal?: AbortSignal): Promise<HeapChoice> {
  const { allocator, workload } = settings;
  const { poolBytes, reservedBytes: reserved = 0 } = backendOf(allocator);
  if (workload.isHeapFixed || poolBytes) return { heapBytes: workload.heapBytes };
  const traces = workload.traces.map(({ trace }) => trace);
  const quiet = {
    ...settings,
    allocator: { ...allocator, quiet: true },
    timeoutMs: Math.min(settings.timeoutMs, PROBE_TIMEOUT_MS),
  };
  const pool = new Pool(settings.threads);
  let blowsUp = false;
  const choice = await chooseHeap(workload.heapBytes, settings.threads, async (heapBytes, threads) => {
    const job: ReservationJob = {
      kind: 'reservation',
      pass: 'checked',
      sizes: typicalRequests(traces, heapBytes, threads),
    };
    const { results, failures } = await coordinate(pool, { ...withHeap(quiet, heapBytes), threads }, job, {
      signal,
    });
    // Space that is reserved serves many blocks. An allocator that spends it on every block only wastes it.
    if (failures.length === 0) blowsUp = !results.some(({ hasNeighbours }) => hasNeighbours);
    return !mayBeOutOfMemory(failures[0]);
  }).finally(() => pool.stop());
  const heapBytes = blowsUp ? workload.heapBytes : choice.heapBytes;
  // An allocator may reserve space and also have a bug, which fails every probe. It still needs its space.
  if (heapBytes < 2 * reserved)
    return { heapBytes: Math.max(heapBytes, heapsAbove(2 * reserved)[0] ?? LARGEST_HEAP_BYTES) };
  return blowsUp ? { heapBytes } : choice;
}

export interface Attempt<Result> {
  readonly result: Result;
  /** Those of the last try. */
  readonly settings: PassSettings;
  /** See `HeapChoice`. */
  readonly advice?: string;
}

export async function withEnoughHeap<Result>(
  settings: PassSettings,
  run: (settings: PassSettings) => Promise<Result>,
  mayHaveRunOut: (result: Result) => boolean,
  signal?: AbortSignal,
): Promise<Attempt<Result>> {
  const result = await run(settings);
  if (!mayHaveRunOut(result)) return { result, settings };
  const { heapBytes, advice } = await heapNeededFor(settings, signal);
  if (heapBytes === settings.workload.heapBytes) return { result, settings, advice };
  return withEnoughHeap(withHeap(settings, heapBytes), run, mayHaveRunOut, signal);
}
