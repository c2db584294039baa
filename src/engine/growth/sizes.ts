import { Random } from '../../util/random.js';
import { MiB } from '../../util/units.js';
import type { PassSettings } from '../workload/settings.js';
import { LIVE_BLOCKS } from './loads.js';

const ROUND_REQUESTS = 1024;
const ROUND_BYTES = 4 * MiB;
const LARGEST_REQUEST = MiB;

/**
 * The requests of one round, for a heap of `heapBytes`. They are drawn from the traces, so the allocator gets
 * only the kinds of request that it was written for.
 */
export function sampleSizes({ workload, seed, threads }: PassSettings, heapBytes: number): number[] {
  const random = new Random(seed, -1);
  const traces = workload.traces.map(({ trace }) => trace).filter(({ largestRequest }) => largestRequest > 0);
  // Even a small heap must hold all that is live, many times over.
  const roundBytes = Math.min(ROUND_BYTES, heapBytes / threads / 8);
  const largest = Math.min(LARGEST_REQUEST, Math.ceil(heapBytes / threads / LIVE_BLOCKS));
  const sizes: number[] = [];
  for (let bytes = 0; sizes.length < ROUND_REQUESTS && bytes < roundBytes; bytes += sizes[sizes.length - 1]) {
    const trace = traces.length > 0 ? traces[random.below(traces.length)] : { ops: 1, sizes: [1] };
    let op = random.below(trace.ops);
    while (trace.sizes[op] === 0) op = (op + 1) % trace.ops;
    sizes.push(Math.min(trace.sizes[op], largest));
  }
  return sizes;
}
