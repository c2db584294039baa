// Times the allocators side by side, and turns their slices into multiples of the reference allocator's speed.

import { overallP99 } from '../../engine/measure/latency.js';
import {
  ReferenceCandidate,
  ReplayCandidate,
  type ReplaySlice,
} from '../../engine/measure/replay-candidate.js';
import { type Plan, rateOf, type Series, type Slice, sample } from '../../engine/measure/sampler.js';
import { Pool } from '../../engine/workers/pool.js';
import { median, pairedRatio, sum } from '../../util/statistics.js';
import type { AllocatorUnderTest } from './allocator-under-test.js';
import type { SeriesName } from './baseline.js';
import { CONFIDENCE } from './sampled-checks.js';

export const SAMPLES_PER_SET = 6;
const ONE_THREAD_PLAN = { sampleMs: 30, sliceMs: 10 };
const THREADED_PLAN = { sampleMs: 120 };
const WANTED_MARGIN = 1.06;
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

/** The figures of one sample. In `timed`, every call was timed. */
export function oneThreadFigures(bare: Slices, timed: Slices): Figures {
  const p99s = referencesIn(timed).map(
    (reference, at) => (Math.max(SHORTEST_NS, overallP99(timed[at].times)) * rateOf([reference])) / 1e9,
  );
  return {
    throughput: typicalRatio(bare, referencesIn(bare)),
    sustainedThroughput: rateOf(bare) / rateOf(referencesIn(bare)),
    p99: median(p99s),
    referenceSpeed: Math.round(rateOf(referencesIn(bare))),
  };
}

/** Longer samples cost less than a new set, which needs a warm-up. Against a baseline, more sets help more. */
function isPrecise(allocators: readonly Series<ReplaySlice>[]): boolean {
  const [own, other] = allocators.map(({ samples }) =>
    samples.map((slices) => typicalRatio(slices, referencesIn(slices))),
  );
  const { value, high } = pairedRatio(own, other ?? own, CONFIDENCE);
  return high < WANTED_MARGIN * value;
}

function threadedFigures(bare: Slices, reference: Slices, threads: number): Figures {
  // How many times longer the threads took than they would on a core each.
  const crowding =
    (threads * sum(reference.map(({ ms }) => ms))) / sum(reference.map(({ processorMs }) => processorMs));
  return { threadedThroughput: typicalRatio(bare, reference), crowding };
}

/**
 * Adds a few samples to each allocator. A set starts new threads, because compiled code and the place of memory
 * vary by chance, and the samples must show that.
 */
export async function timeOneSet(
  allocators: readonly AllocatorUnderTest[],
  kind: 'single' | 'threaded',
  { signal, extendUntil }: Pick<Plan, 'signal' | 'extendUntil'>,
): Promise<void> {
  const isSingle = kind === 'single';
  const threads = isSingle ? 1 : allocators[0].settings.threads;
  const pools = Array.from({ length: allocators.length + 1 }, () => new Pool(threads));
  try {
    const replays: ReplayCandidate[] = [];
    for (const [at, { settings, mostRounds }] of allocators.entries()) {
      const options = { leastRounds: 1, withReference: isSingle, signal };
      replays.push(
        await ReplayCandidate.start(
          pools[at + 1],
          { settings: { ...settings, threads }, mostRounds },
          options,
        ),
      );
    }
    // Threads would not contend if they ran the reference between their calls. So there it is a candidate of its own.
    const others = isSingle
      ? replays.map((replay) => replay.timed())
      : [await ReferenceCandidate.start(pools[0], allocators[0].settings, signal)];
    const plan = {
      ...(isSingle ? ONE_THREAD_PLAN : THREADED_PLAN),
      samples: SAMPLES_PER_SET,
      isPrecise: (all: readonly Series<ReplaySlice>[]) =>
        !isSingle || isPrecise(all.slice(0, replays.length)),
      extendUntil,
      signal,
    };
    const series = await sample([...replays, ...others], plan);
    for (const [at, allocator] of allocators.entries()) {
      await replays[at].finish();
      allocator.assertNoFailures(replays[at].failures);
      const other = series[replays.length + (isSingle ? at : 0)].samples;
      for (const [index, bare] of series[at].samples.entries())
        allocator.add(
          isSingle
            ? oneThreadFigures(bare, other[index] ?? other[0] ?? bare)
            : threadedFigures(bare, other[index], threads),
        );
    }
  } finally {
    await Promise.all(pools.map((pool) => pool.stop()));
  }
}
