// The search for a heap that is large enough for an allocator which reserves much address space. A second try on a
// larger heap could pass by luck, or hide a leak. So a probe must first show that the allocator needs the space.

import { backendOf } from '../../allocators/registry.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes, GiB, MiB, plural } from '../../util/units.js';
import { LARGEST_HEAP_BYTES, mayBeOutOfMemory } from '../checks/null-result.js';
import type { Failure } from '../result.js';
import { coordinate } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import { withHeap } from '../workload/settings.js';
import { type ReservationJob, typicalRequests } from './reservation-job.js';

/** One size ends below 2^31, because higher addresses break allocators that compute with signed numbers. */
const HEAP_SIZES = [64 * MiB, 256 * MiB, GiB, 2 * GiB - 64 * MiB, LARGEST_HEAP_BYTES];
/** A probe is less work than a test. So a heap is large enough only if this share of it serves the probe. */
const PROBED_SHARE = 0.6;
export const PROBE_TIMEOUT_MS = 2000;
const LARGEST_WAS_TRIED = `the largest heap (${formatBytes(LARGEST_HEAP_BYTES)}) was tried too`;

/** Does a little work on a new heap, with the same result each time. False if the allocator ran out of memory. */
export type Probe = (heapBytes: number, threads: number) => Promise<boolean>;

export interface HeapChoice {
  readonly heapBytes: number;
  /** Set if no heap is large enough, or only just. It ends the message of a failure. */
  readonly advice?: string;
}

/** The smallest heap above `heapBytes` that is enough. If none is, it stays at `heapBytes`, with advice. */
export async function largerHeap(
  heapBytes: number,
  isEnough: (heapBytes: number) => boolean | Promise<boolean>,
): Promise<HeapChoice> {
  for (const size of HEAP_SIZES) if (size > heapBytes && (await isEnough(size))) return { heapBytes: size };
  return { heapBytes, advice: LARGEST_WAS_TRIED };
}

/** Throws InputError if the heap's size is what limits the threads: that is no fault of the allocator. */
async function refuseTooManyThreads(threads: number, serves: Probe): Promise<void> {
  if (threads === 1 || !(await serves(LARGEST_HEAP_BYTES, 1))) return;
  let fewer = Math.ceil(threads / 2);
  while (fewer > 1 && !(await serves(LARGEST_HEAP_BYTES, fewer))) fewer = Math.ceil(fewer / 2);
  if (await serves(LARGEST_HEAP_BYTES / 8, fewer)) return;
  throw new InputError(
    `the largest heap (${formatBytes(LARGEST_HEAP_BYTES)}) is too small for the address space that the allocator reserves on ${plural(threads, 'thread')}: use --threads ${fewer}`,
  );
}

/** The smallest heap from `heapBytes` up that serves the probe with room to spare. If none does, it stays. */
export async function chooseHeap(heapBytes: number, threads: number, serves: Probe): Promise<HeapChoice> {
  const isEnough = (bytes: number): Promise<boolean> =>
    serves(MiB * Math.floor((PROBED_SHARE * bytes) / MiB), threads);
  if (await isEnough(heapBytes)) return { heapBytes };
  if (!(await serves(LARGEST_HEAP_BYTES, threads))) {
    await refuseTooManyThreads(threads, serves);
    return { heapBytes, advice: LARGEST_WAS_TRIED };
  }
  const larger = await largerHeap(heapBytes, isEnough);
  if (!larger.advice) return larger;
  const remedy = threads > 1 ? `, so the address space may be too small for ${threads} threads` : '';
  return {
    heapBytes: Math.max(heapBytes, LARGEST_HEAP_BYTES),
    advice: `${larger.advice}: the allocator reserves most of it${remedy}`,
  };
}

/** The heap that the allocator needs for the traces and threads of `settings`. It is never a smaller one. */
export async function heapNeededFor(settings: PassSettings, signal?: AbortSignal): Promise<HeapChoice> {
  const { allocator, workload } = settings;
  const { poolBytes, reservedBytes = 0 } = backendOf(allocator);
  if (workload.isHeapFixed || poolBytes || allocator.process || allocator.capacity)
    return { heapBytes: workload.heapBytes };
  const traces = workload.traces.map(({ trace }) => trace);
  const timeoutMs = Math.min(settings.timeoutMs, PROBE_TIMEOUT_MS);
  const quiet = { ...settings, allocator: { ...allocator, quiet: true }, timeoutMs };
  const pool = settings.host.newPool(settings.threads);
  let blowsUp = false;
  const probed = await chooseHeap(workload.heapBytes, settings.threads, async (heapBytes, threads) => {
    const sizes = typicalRequests(traces, heapBytes, threads);
    const job: ReservationJob = { kind: 'reservation', pass: 'checked', sizes };
    const tried = { ...withHeap(quiet, heapBytes), threads };
    const { results, failures } = await coordinate(pool, tried, job, { signal });
    // Space that is reserved serves many blocks. An allocator that spends it on every block only wastes it.
    if (failures.length === 0) blowsUp = !results.some(({ hasNeighbours }) => hasNeighbours);
    return !mayBeOutOfMemory(failures[0]);
  }).finally(() => pool.stop());
  const choice = blowsUp ? { heapBytes: workload.heapBytes } : probed;
  if (choice.heapBytes >= 2 * reservedBytes) return choice;
  // An allocator may reserve space and also have a bug, which fails every probe. It still needs its space.
  const { heapBytes } = await largerHeap(
    choice.heapBytes,
    (bytes) => bytes > 2 * reservedBytes || bytes === LARGEST_HEAP_BYTES,
  );
  return { heapBytes };
}

/**
 * Runs a test, and again on a larger heap if it ran out of memory and the allocator needs one. `ranOut` is for a
 * test that does not count a null as a failure. Returns the last run, with its settings.
 */
export async function withEnoughHeap<Result extends { failures: readonly Failure[]; ranOut?: boolean }>(
  settings: PassSettings,
  run: (settings: PassSettings) => Promise<Result>,
  signal?: AbortSignal,
): Promise<{ result: Result; settings: PassSettings } & Pick<HeapChoice, 'advice'>> {
  const result = await run(settings);
  if (!result.ranOut && !mayBeOutOfMemory(result.failures[0])) return { result, settings };
  const { heapBytes, advice } = await heapNeededFor(settings, signal);
  if (heapBytes === settings.workload.heapBytes) return { result, settings, advice };
  return withEnoughHeap(withHeap(settings, heapBytes), run, signal);
}
