// Checks and times each layout. The times confirm the count, and decide nothing.

import { hottestFirst } from '../../engine/measure/lock-totals.js';
import { MAX_COUNTED_OPS } from '../../engine/measure/sharing/count.js';
import type { Bench, Entry } from '../common/sweep/bench.js';
import { maxThreads, type SweepOptions } from '../common/sweep/options.js';
import { type Measured, runSweep } from '../common/sweep/run.js';
import type { Layout } from './candidates.js';
import type { CountedLayout } from './count.js';
import type { LayoutMeasurement, LayoutsResult } from './result.js';

/** The layouts differ on the class locks, so those get the longest samples. */
const SAMPLE_MS = { classLocks: 16, others: 8 };
const SLICE_MS = 8;

/** The times confirm the count, so they are taken on the same sample of the blocks, unless the user asks for rounds. */
export function maxTimedOps({ rounds }: SweepOptions): number {
  return rounds === undefined ? MAX_COUNTED_OPS : Infinity;
}

export type Timed = Pick<LayoutsResult, 'results' | 'cacheContrast'>;

type LayoutEntry = Layout & Entry;

/** Each layout at each thread count, and then at the most threads with the opposite cache setting. */
function entriesOf(bench: Bench, candidates: readonly Layout[], options: SweepOptions): LayoutEntry[] {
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
  counted: CountedLayout,
  options: SweepOptions,
): LayoutMeasurement {
  const { layout, suggested, allocator } = entry;
  const [hottest] = hottestFirst(measurement.locks);
  const bottleneck =
    !allocator.threadCache && entry.threads === maxThreads(options) ? counted.bottleneck : undefined;
  // The utilization law: a lock that one thread holds for a share u of its work can serve 1/u such threads.
  const threads = bottleneck ? 1 / bottleneck.heldShare : null;
  return {
    layout,
    suggested,
    threadCache: allocator.threadCache ?? null,
    ...measurement,
    counted: counted.sharing,
    hotBucket: hottest?.contended ? hottest.name : null,
    saturationThreads: threads,
    saturationThreadsInterval: threads === null ? null : { low: threads, high: threads },
    saturationBucket: bottleneck?.name ?? null,
  };
}

/** The result is empty if the allocator fails. The bench then has the failure. */
export function timeLayouts(
  bench: Bench,
  candidates: readonly Layout[],
  options: SweepOptions,
): Promise<Measured<LayoutEntry>[]> {
  const entries = entriesOf(bench, candidates, options);
  const groups = [true, false].map((isCached) => ({
    entries: entries.filter(({ allocator }) => Boolean(allocator.threadCache) === isCached),
    sampleMs: isCached ? SAMPLE_MS.others : SAMPLE_MS.classLocks,
    sliceMs: SLICE_MS,
    maxOps: maxTimedOps(options),
    extendUntil: 0,
  }));
  return runSweep(groups, options);
}

/** Joins each timing with its layout's count. */
export function withCounts(
  timed: readonly Measured<LayoutEntry>[],
  counted: readonly CountedLayout[],
  options: SweepOptions,
): Timed {
  const all = counted.flatMap((layout) =>
    timed
      .filter(({ entry }) => entry.label === layout.label)
      .map((one) => layoutMeasurement(one, layout, options)),
  );
  const threadCache = counted[0].allocator.threadCache ?? null;
  return {
    results: all.filter((one) => one.threadCache === threadCache),
    cacheContrast: all
      .filter((one) => one.threadCache !== threadCache)
      .map((one) => ({ ...one, scaling: null })),
  };
}
