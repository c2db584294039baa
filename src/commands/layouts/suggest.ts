import type { AllocatorSpec } from '../../allocators/contract.js';
import { Class } from '../../heap/blocks.js';
import { parseLayout } from '../../heap/layout.js';
import type { Trace } from '../../trace/trace.js';
import type { Bench } from '../common/sweep/bench.js';
import type { SweepOptions } from '../common/sweep/options.js';
import { countUncached } from './count.js';
import { TrafficMap } from './traffic-map.js';

const MAX_BOUNDS = Class.Max - 1;
/** Two layouts are suggested: one short enough to read, and one with as many buckets as a heap allows. */
const SUGGESTED_BOUNDS = [32, MAX_BOUNDS];
const PROBES = 4;

/** Each probe uses the narrowest buckets where the probe before it found the most lock traffic. */
async function probeLocks(
  map: TrafficMap,
  bench: Bench,
  base: AllocatorSpec,
  options: SweepOptions,
): Promise<void> {
  for (let probe = 0; probe < PROBES; probe++) {
    options.onProgress?.({ stage: 'probing', fraction: probe / PROBES });
    const bounds = map.bounds(MAX_BOUNDS);
    const sharing = await countUncached(bench, { ...base, layout: bounds.join(',') });
    if (sharing) map.correct(bounds, sharing.words);
  }
}

/** A design may round a request up to its bucket's bound, so no bucket may span more than a doubling. */
function withPowersOfTwo(map: TrafficMap, count: number): number[] {
  const powers = parseLayout('pow2');
  const bounds = map.bounds(count - powers.length);
  return [...new Set([...bounds, ...powers])].sort((a, b) => a - b);
}

/** Layouts made for this workload, the shortest first. */
export async function suggestLayouts(
  traces: readonly Trace[],
  base: AllocatorSpec,
  bench: Bench,
  options: SweepOptions,
): Promise<string[]> {
  const map = new TrafficMap(traces, base.alignment);
  // The textbook designs have a single lock, so their layouts are derived from the request sizes alone.
  if (base.name !== 'shared') return SUGGESTED_BOUNDS.map((count) => withPowersOfTwo(map, count).join(','));
  await probeLocks(map, bench, base, options);
  return SUGGESTED_BOUNDS.map((count) => map.bounds(count).join(','));
}
