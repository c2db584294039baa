// Times the allocators beside the reference allocator, and turns the slices into multiples of its speed.

import { overallP99 } from '../../engine/measure/latency.js';
import {
  ReferenceCandidate,
  ReplayCandidate,
  type ReplaySlice,
} from '../../engine/measure/replay-candidate.js';
import { rateOf, sample } from '../../engine/measure/sampler.js';
import { Pool } from '../../engine/workers/pool.js';
import { median, sum } from '../../util/statistics.js';
import type { AllocatorUnderTest } from './allocator-under-test.js';

export const SAMPLES_PER_SET = 4;
const SAMPLE_MS = 80;
const SLICE_MS = 5;
/** A clock's tick can be longer than a call, and a ratio needs a time above zero. */
const SHORTEST_NS = 1;

type Slices = readonly ReplaySlice[];

/** The median over the turns of one speed divided by another. A few disturbed slices do not move it. */
function typicalRatio(over: Slices, under: Slices): number {
  return median(over.map((slice, turn) => rateOf([slice]) / rateOf([under[turn % under.length]])));
}

/**
 * The figures of one sample. `anchor` is the allocator that this one is compared with, or else this one. Going
 * through it keeps the reference's own noise out of that comparison.
 */
export function ratiosOf(
  slices: Readonly<Record<'bare' | 'timed' | 'anchor' | 'reference', Slices>>,
): Record<'throughput' | 'sustainedThroughput' | 'p99', number> {
  const { bare, timed, anchor, reference } = slices;
  const p99Ns = median(timed.map(({ times }) => overallP99(times)));
  return {
    throughput: typicalRatio(bare, anchor) * typicalRatio(anchor, reference),
    sustainedThroughput: rateOf(bare) / rateOf(reference),
    p99: (Math.max(SHORTEST_NS, p99Ns) * median(reference.map((slice) => rateOf([slice])))) / 1e9,
  };
}

/** How many times longer the threads took than they would on a core each. */
function crowdingIn(reference: Slices, threads: number): number {
  return (
    (threads * sum(reference.map(({ ms }) => ms))) / sum(reference.map(({ processorMs }) => processorMs))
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
  const pools = Array.from({ length: allocators.length + 1 }, () => new Pool(threads));
  try {
    const [reference, ...replays] = await Promise.all([
      ReferenceCandidate.start(pools[0], { ...allocators[0].settings, threads }, signal),
      ...allocators.map(({ settings, mostRounds }, at) =>
        ReplayCandidate.start(
          pools[at + 1],
          { settings: { ...settings, threads }, mostRounds },
          { leastRounds: 1, signal },
        ),
      ),
    ]);
    const timed = isSingle ? replays.map((replay) => replay.timed()) : [];
    const plan = {
      samples: SAMPLES_PER_SET,
      sampleMs: SAMPLE_MS,
      sliceMs: isSingle ? SLICE_MS : undefined,
      extendUntil: 0,
      signal,
    };
    const [references, ...series] = (await sample([reference, ...replays, ...timed], plan)).map(
      ({ samples }) => samples,
    );
    for (const [at, allocator] of allocators.entries()) {
      await replays[at].finish();
      allocator.assertNoFailures(replays[at].failures);
    }
    for (const [at, allocator] of allocators.entries()) {
      for (const [index, bare] of series[at].entries()) {
        const slices = {
          bare,
          anchor: series[allocators.length - 1][index],
          reference: references[index],
          timed: series[allocators.length + at]?.[index] ?? [],
        };
        const { throughput, ...others } = ratiosOf(slices);
        allocator.add(
          isSingle
            ? { throughput, ...others }
            : { threadedThroughput: throughput, crowding: crowdingIn(slices.reference, threads) },
        );
      }
    }
  } finally {
    await Promise.all(pools.map((pool) => pool.stop()));
  }
}
