// Checks and times each layout. The times confirm the count, and decide nothing.

import { hottestFirst } from '../../engine/measure/lock-totals.js';
import type { Bench, Entry } from '../common/sweep/bench.js';
import { maxThreads, type SweepOptions } from '../common/sweep/options.js';
import { type Measured, runSweep } from '../common/sweep/run.js';
import type { CountedLayout } from './count.js';
import type { LayoutMeasurement, LayoutsResult } from './result.js';

/** The layouts differ on the class locks, so those get the longest samples. */
const SAMPLE_MS = { classLocks: 40, others: 20 };

export type Timed = Pick<LayoutsResult, 'results' | 'cacheContrast'>;

type LayoutEntry = CountedLayout & Entry;

/** Each layout at each thread count, and then at the most threads with the opposite cache setting. */
function entriesOf(bench: Bench, candidates: readonly CountedLayout[], options: SweepOptions): LayoutEntry[] {
  const asked = candidates.flatMap((one) => options.threads.map((threads) => ({ ...one, bench, threads })));
  const { threadCache } = candidates[0].allocator;
  const contrast = candidates.map((one) => ({
    ...one,
    allocator: { ...one.allocator, threadCache: !threadCache },
    bench,
    threads: maxThreads(options),
  }));
  return threadCache === undefined ? asked : [...asked, ...contrast];
}

function layoutMeasurement(
  { entry, measurement }: Measured<LayoutEntry>,
  options: SweepOptions,
): LayoutMeasurement {
  const { layout, suggested, allocator, sharing, cached } = entry;
  const [hottest] = hottestFirst(measurement.locks);
  const bottleneck =
    !allocator.threadCache && entry.threads === maxThreads(options) ? entry.bottleneck : undefined;
  // The utilization law: a lock that one thread holds for a share u of its work can serve 1/u such threads.
  const threads = bottleneck ? 1 / bottleneck.heldShare : null;
  return {
    layout,
    suggested,
    threadCache: allocator.threadCache ?? null,
    ...measurement,
    counted: (allocator.threadCache && cached) || sharing,
    hotBucket: hottest?.contended ? hottest.name : null,
    saturationThreads: threads,
    saturationThreadsInterval: threads === null ? null : { low: threads, high: threads },
    saturationBucket: bottleneck?.name ?? null,
  };
}

/** The result is empty if the allocator fails. The bench then has the failure. */
export async function timeLayouts(
  bench: Bench,
  candidates: readonly CountedLayout[],
  options: SweepOptions,
): Promise<Timed> {
  const threadCache = candidates[0].allocator.threadCache ?? null;
  const entries = entriesOf(bench, candidates, options);
  const groups = [true, false].map((isCached) => ({
    entries: entries.filter(({ allocator }) => Boolean(allocator.threadCache) === isCached),
    sampleMs: isCached ? SAMPLE_MS.others : SAMPLE_MS.classLocks,
    extendUntil: 0,
  }));
  const all = (await runSweep(groups, options)).map((one) => layoutMeasurement(one, options));
  return {
    results: all.filter((one) => one.threadCache === threadCache),
    cacheContrast: all
      .filter((one) => one.threadCache !== threadCache)
      .map((one) => ({ ...one, scaling: null })),
  };
}
