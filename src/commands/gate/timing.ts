// Times the allocators side by side, and turns their slices into multiples of the reference allocator's speed.

import { overallPercentiles } from '../../engine/measure/latency.js';
import {
  ReferenceCandidate,
  ReplayCandidate,
  type ReplaySlice,
} from '../../engine/measure/replay-candidate.js';
import { rateOf, type Slice, sample } from '../../engine/measure/sampler.js';
import type { Pool } from '../../engine/workers/pool.js';
import { median, sum } from '../../util/statistics.js';
import type { AllocatorUnderTest } from './allocator-under-test.js';
import type { SeriesName } from './baseline.js';

/** With 12 samples, Student's t at 99% is 3.1, which is near its limit of 2.6. More would mostly cost time. */
const SAMPLES_PER_SET = 12;
/** Short slices put the two allocators within milliseconds of each other, so a busy moment slows both. */
const ONE_THREAD_PLAN = { sampleMs: 100, sliceMs: 5 };
const LATENCY_PLAN = { sampleMs: 20, extendUntil: 0 };
const THREADED_PLAN = { sampleMs: 120 };
/** A clock's tick can be longer than a call, and a ratio needs a time above zero. */
const SHORTEST_NS = 1;

type Slices = readonly ReplaySlice[];
type Figures = Partial<Record<SeriesName, number>>;

function referencesIn(slices: Slices): Slice[] {
  return slices.flatMap(({ reference }) => reference ?? []);
}

/** The median of one speed divided by another, slice by slice. A few disturbed slices do not move it. */
function typicalRatio(over: readonly Slice[], under: readonly Slice[]): number {
  return median(over.map((slice, turn) => rateOf([slice]) / rateOf([under[turn % under.length]])));
}

/**
 * The figures of one sample. In `timed`, every call was timed. `other` is the allocator of --against, if any. Each
 * thread's copy of the reference is a little faster or slower by chance, so both allocators use the other's copy.
 */
export function oneThreadFigures(bare: Slices, timed: Slices, other: Slices = bare): Figures {
  const p99s = referencesIn(timed).map(
    (reference, at) =>
      (Math.max(SHORTEST_NS, overallPercentiles(timed[at].times).p99Ns) * rateOf([reference])) / 1e9,
  );
  return {
    throughput: typicalRatio(bare, other) * typicalRatio(other, referencesIn(other)),
    sustainedThroughput: rateOf(bare) / rateOf(referencesIn(other)),
    p99: median(p99s),
    referenceSpeed: Math.round(rateOf(referencesIn(bare))),
  };
}

function threadedFigures(bare: Slices, reference: Slices, threads: number): Figures {
  // How many times longer the threads took than they would on a core each.
  const crowding =
    (threads * sum(reference.map(({ ms }) => ms))) / sum(reference.map(({ processorMs }) => processorMs));
  return { threadedThroughput: typicalRatio(bare, reference), crowding };
}

/** For each allocator, the figures of each sample. */
async function onOneThread(replays: readonly ReplayCandidate[], signal?: AbortSignal): Promise<Figures[][]> {
  const bare = await sample(replays, { signal, ...ONE_THREAD_PLAN, samples: SAMPLES_PER_SET });
  const timed = await sample(
    replays.map((replay) => replay.timed()),
    { signal, ...LATENCY_PLAN, samples: SAMPLES_PER_SET },
  );
  return bare.map(({ samples }, at) =>
    samples.map((slices, index) =>
      oneThreadFigures(slices, timed[at].samples[index] ?? slices, bare.at(-1)?.samples[index]),
    ),
  );
}

/** Threads would not contend if they ran the reference between their calls. So here it is a candidate of its own. */
async function onAllThreads(
  replays: readonly ReplayCandidate[],
  pool: Pool,
  signal?: AbortSignal,
): Promise<Figures[][]> {
  const { settings } = replays[0];
  const candidates = [await ReferenceCandidate.start(pool, settings, signal), ...replays];
  const [reference, ...series] = await sample(candidates, {
    ...THREADED_PLAN,
    samples: SAMPLES_PER_SET,
    signal,
  });
  return series.map(({ samples }) =>
    samples.map((slices, index) => threadedFigures(slices, reference.samples[index], settings.threads)),
  );
}

/**
 * Adds a few samples to each allocator. A set starts new threads, because compiled code and the place of memory
 * vary by chance, and the samples must show that.
 */
export async function timeOneSet(
  allocators: readonly AllocatorUnderTest[],
  kind: 'single' | 'threaded',
  signal?: AbortSignal,
): Promise<void> {
  const isSingle = kind === 'single';
  const threads = isSingle ? 1 : allocators[0].settings.threads;
  const pools = Array.from({ length: allocators.length + 1 }, () =>
    allocators[0].settings.host.newPool(threads),
  );
  const options = { minRounds: 1, withReference: isSingle, signal };
  try {
    const replays = await Promise.all(
      allocators.map(({ settings, maxRounds }, at) =>
        ReplayCandidate.start(pools[at + 1], { settings: { ...settings, threads }, maxRounds }, options),
      ),
    );
    const figures = await (isSingle ? onOneThread(replays, signal) : onAllThreads(replays, pools[0], signal));
    for (const [at, allocator] of allocators.entries()) {
      await replays[at].finish();
      const { failures, opsReached } = replays[at];
      allocator.assertNoFailures(failures, isSingle ? { known: 'one-thread' } : { ops: opsReached });
      for (const one of figures[at]) allocator.add(one);
    }
  } finally {
    await Promise.all(pools.map((pool) => pool.stop()));
  }
}
