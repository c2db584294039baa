// What the figures of the passes mean, taken together.
import { kindOf } from '../../allocators/registry.js';
import { InputError } from '../../util/input-error.js';
import { formatBytes, KiB, MiB } from '../../util/units.js';
import type { Failure } from '../result.js';
import type { PassSettings } from '../workers/messages.js';

/** Rounding to powers of two wastes up to half, so a blow-up starts beyond that. */
const BLOW_UP_RATIO = 3;

export function blowUpWarning(
  heapBytes: number,
  liveBytes: number,
  { allocator, threads }: PassSettings,
): string | undefined {
  const allowance = MiB + threads * 128 * KiB + (kindOf(allocator).cacheBytes?.(allocator) ?? 0);
  if (liveBytes === 0 || heapBytes <= BLOW_UP_RATIO * liveBytes + allowance) return undefined;
  const ratio = `${(heapBytes / liveBytes).toFixed(1)}×`;
  const advice =
    threads > 1 ? "; if --threads 1 does not show it, threads are missing each other's free blocks" : '';
  return `heap blow-up: ${formatBytes(heapBytes)} of heap for at most ${formatBytes(liveBytes)} live (${ratio})${advice}`;
}

/** A null from a heap that was really crowded is bad input. Any other gets the figures that condemn it. */
export function weighNulls(
  failures: readonly Failure[],
  settings: PassSettings,
  liveBytes: number,
): Failure[] {
  const { heapBytes, traces } = settings.workload;
  const room = `at most ${formatBytes(liveBytes)} live in a heap of ${formatBytes(heapBytes)}`;
  const largest = traces.reduce((most, { trace }) => Math.max(most, trace.largestRequest), 0);
  if (
    failures.length > 0 &&
    failures.every(({ kind }) => kind === 'null-result') &&
    liveBytes + largest > heapBytes / 2
  ) {
    throw new InputError(
      `the heap is too small for this workload: ${failures[0].message} with ${room}; raise --heap-size or lower --threads`,
    );
  }
  return failures.map((failure) =>
    failure.kind === 'null-result'
      ? {
          ...failure,
          message: `${failure.message} with ${room}; if the allocator needs more room by design, raise --heap-size`,
        }
      : failure,
  );
}
