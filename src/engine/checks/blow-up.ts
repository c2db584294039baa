// Blow-up is Hoard's word for a heap that grows far beyond the bytes that are live.

import { backendOf } from '../../allocators/registry.js';
import { sum } from '../../util/statistics.js';
import { formatBytes, KiB, MiB } from '../../util/units.js';
import { peakPaddingOf } from '../workload/heap-need.js';
import type { JobSettings } from '../workload/settings.js';
import { copiesOf } from '../workload/workload.js';

/** Rounding to powers of two alone can double the heap, so the limit is higher than that. */
const BLOW_UP_RATIO = 3;

/** Undefined if the heap is in proportion, or if the design is known to waste memory. */
export function blowUpWarning(
  heapBytes: number,
  liveBytes: number,
  { allocator, threads, workload }: JobSettings,
): string | undefined {
  const { waste, cacheBytes = 0 } = backendOf(allocator);
  if (waste) return undefined;
  const padding = sum(workload.traces.map(({ trace }) => copiesOf(trace, threads) * peakPaddingOf(trace)));
  const allowance = MiB + threads * 128 * KiB + cacheBytes + BLOW_UP_RATIO * padding;
  if (liveBytes === 0 || heapBytes <= BLOW_UP_RATIO * liveBytes + allowance) return undefined;
  const ratio = `${(heapBytes / liveBytes).toFixed(1)}×`;
  const advice =
    threads > 1
      ? '; if this does not happen with --threads 1, a thread does not reuse the blocks that other threads freed'
      : '';
  return `heap blow-up: ${formatBytes(heapBytes)} of heap for at most ${formatBytes(liveBytes)} live (${ratio})${advice}`;
}
