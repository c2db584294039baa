import { FREE, MALLOC, REALLOC, type Trace } from '../trace/trace.js';
import { formatBytes, KiB, MiB } from '../units.js';
import { coordinate, type PassHooks } from './coordinator.js';
import type { PassSettings, Wear } from './messages.js';
import type { Pool } from './pool.js';
import { Random } from './random.js';
import type { Failure } from './result.js';
import { planWorkload, powerOfTwoAbove } from './workload.js';

const SAMPLES = 2000;
const LARGEST_SAMPLE = MiB;
const LIVE_BYTES = 256 * KiB;
const LIVE_BLOCKS = 64;
const SMALLEST_HEAP = 8 * MiB;
const TIME_LIMIT_MS = 3000;

export interface LeakResult {
  /** The heap stopped growing, so the allocator can take any number of rounds. */
  readonly steady: boolean;
  readonly failures: readonly Failure[];
  readonly warning?: string;
}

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

/** A trace that makes the requests with few blocks live at once: the oldest are freed to make room. */
function churnTrace(requests: readonly Request[]): Trace {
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

function judge(wear: readonly Wear[], heapBytes: number): LeakResult {
  const unsteady = (warning?: string): LeakResult => ({ steady: false, failures: [], warning });
  if (wear.every(({ trend }) => trend === 'steady')) return { steady: true, failures: [] };
  if (wear.every(({ trend }) => trend === 'unknown'))
    return unsteady('the allocator is too slow for the leak pass to judge it');
  if (!wear.some(({ reused }) => reused)) {
    return unsteady(
      'the allocator was never seen to reuse freed memory: right for a bump allocator, a leak in any other',
    );
  }
  if (!wear.some(({ trend }) => trend === 'exhausted')) {
    return unsteady(
      'the heap was still growing under a constant load when the leak pass ended: it may leak slowly',
    );
  }
  const recovered = wear.reduce((sum, { recoveredBytes }) => sum + recoveredBytes, 0);
  const usedItAll = wear.some(({ highestAddress }) => highestAddress > heapBytes * 0.75);
  if (!usedItAll || recovered > heapBytes / 4) {
    return unsteady(
      `the allocator ran out of a ${formatBytes(heapBytes)} heap with little live: it fragments, or leaks in part`,
    );
  }
  const message = `a small, constant load used up a heap of ${formatBytes(heapBytes)}; with every block freed, only ${formatBytes(recovered)} could be allocated again`;
  return {
    steady: false,
    failures: [{ kind: 'leak', pass: 'leak', thread: null, trace: null, line: null, message }],
  };
}

/**
 * Looks for leaks from outside. Growth proves nothing, as caches and rotation cause it too. So a small
 * load runs on a small heap until that settles or runs out, and only memory that stays gone is a leak.
 */
export async function leakPass(
  pool: Pool,
  settings: PassSettings,
  hooks: PassHooks = {},
): Promise<LeakResult> {
  const trace = churnTrace(sampleRequests(settings));
  const threads = Math.min(2, settings.threads);
  const heapBytes = Math.max(SMALLEST_HEAP, powerOfTwoAbove(32 * trace.peakLiveBytes));
  const workload = planWorkload([trace], { threads, rounds: 1, heapBytes, onSkip: () => {} });
  const timeoutMs = Math.min(settings.timeoutMs, TIME_LIMIT_MS);
  const job = { pass: 'leak', extent: { rounds: 0, ms: TIME_LIMIT_MS, maxRounds: Infinity } } as const;
  const { figures, failures } = await coordinate(
    pool,
    { ...settings, threads, workload, timeoutMs },
    job,
    hooks,
  );
  if (failures.length === 0)
    return judge(
      figures.flatMap(({ wear }) => wear ?? []),
      heapBytes,
    );
  // The user did not ask for so small a heap, so trouble with it is not held against the allocator.
  const warning = `leaks were not checked: on a heap of ${formatBytes(heapBytes)}, ${failures[0].message}`;
  return { steady: false, failures: [], warning };
}
