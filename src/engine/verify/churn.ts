import { FREE, MALLOC, REALLOC, type Trace } from '../../trace/trace.js';
import { Random } from '../../util/random.js';
import { KiB, MiB } from '../../util/units.js';
import type { PassSettings } from '../workers/messages.js';

const SAMPLES = 2000;
const LARGEST_SAMPLE = MiB;
const LIVE_BYTES = 256 * KiB;
const LIVE_BLOCKS = 64;

interface Request {
  readonly kind: number;
  readonly size: number;
}

function sampleRequests({ workload, seed }: PassSettings): Request[] {
  const random = new Random(seed, -1);
  const traces = workload.traces.map(({ trace }) => trace).filter(({ ops }) => ops > 0);
  const requests: Request[] = [];
  for (let tries = 0; traces.length > 0 && requests.length < SAMPLES && tries < 10 * SAMPLES; tries++) {
    const { ops, kinds, sizes } = traces[random.below(traces.length)];
    const op = random.below(ops);
    if (sizes[op] > 0) requests.push({ kind: kinds[op], size: Math.min(sizes[op], LARGEST_SAMPLE) });
  }
  return requests;
}

/**
 * The trace of the leak pass. It has the workload's sizes, but keeps few blocks live, by freeing the oldest.
 */
export function churnTrace(settings: PassSettings): Trace {
  const requests = sampleRequests(settings);
  const ops: (Request & { slot: number })[] = [];
  const live: { slot: number; size: number }[] = [];
  let liveBytes = 0;
  let peakLiveBytes = 0;
  const freeOldest = (): void => {
    const [{ slot, size }] = live.splice(0, 1);
    ops.push({ kind: FREE, slot, size: 0 });
    liveBytes -= size;
  };
  requests.forEach(({ kind, size }, index) => {
    while (live.length === LIVE_BLOCKS || (live.length > 1 && liveBytes + size > LIVE_BYTES)) freeOldest();
    const slot = 1 + (index % LIVE_BLOCKS);
    if (kind === REALLOC) ops.push({ kind: MALLOC, slot, size: Math.ceil(size / 2) });
    ops.push({ kind, slot, size });
    live.push({ slot, size });
    liveBytes += size;
    peakLiveBytes = Math.max(peakLiveBytes, liveBytes);
  });
  while (live.length > 0) freeOldest();
  return {
    name: 'leak probe',
    weight: 0,
    ops: ops.length,
    slotCount: LIVE_BLOCKS + 1,
    peakLiveBytes,
    peakLiveBlocks: LIVE_BLOCKS,
    requestedBytes: ops.reduce((sum, { size }) => sum + size, 0),
    largestRequest: Math.max(0, ...requests.map(({ size }) => size)),
    kinds: Uint8Array.from(ops, ({ kind }) => kind),
    slots: Uint32Array.from(ops, ({ slot }) => slot),
    sizes: Uint32Array.from(ops, ({ size }) => size),
    lines: new Uint32Array(ops.length),
  };
}
