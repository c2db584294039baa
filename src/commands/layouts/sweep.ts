import { hottestFirst } from '../../engine/measure/lock-totals.js';
import { intervalOf } from '../../util/statistics.js';
import type { Bench, Entry } from '../common/sweep/bench.js';
import { maxThreads, type SweepOptions } from '../common/sweep/options.js';
import { type Measured, runSweep } from '../common/sweep/run.js';
import type { Layout } from './candidates.js';
import type { LayoutMeasurement, LayoutsResult } from './result.js';

/** The layouts differ on the class locks, so those get the longest samples. */
const SAMPLE_MS = { classLocks: 60, others: 20 };
/** The samples stop growing when the sweep has taken this long. */
const WANTED_MS = 14_000;

export type Sweep = Pick<LayoutsResult, 'results' | 'cacheContrast'>;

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

function layoutMeasurement({ entry, measurement, saturation }: Measured<LayoutEntry>): LayoutMeasurement {
  const { layout, suggested, allocator } = entry;
  const [hottest] = hottestFirst(measurement.locks);
  // The utilization law: a lock that one thread holds for a share u of its time can serve 1/u such threads.
  const held = saturation?.heldShare;
  const threads = held && { value: 1 / held.value, low: Math.max(1, 1 / held.high), high: 1 / held.low };
  return {
    layout,
    suggested,
    threadCache: allocator.threadCache ?? null,
    ...measurement,
    hotBucket: hottest?.contended ? hottest.name : null,
    saturationThreads: threads?.value ?? null,
    saturationThreadsInterval: threads ? intervalOf(threads) : null,
    saturationBucket: saturation?.lock ?? null,
  };
}

/** The result is empty if the allocator fails. The bench then has the failure. */
export async function sweep(
  bench: Bench,
  candidates: readonly Layout[],
  options: SweepOptions,
): Promise<Sweep> {
  const extendUntil = performance.now() + WANTED_MS;
  const { threadCache } = candidates[0].allocator;
  const entries = entriesOf(bench, candidates, options);
  const [uncached, cached] = [false, true].map((isOn) =>
    entries.filter(({ allocator }) => Boolean(allocator.threadCache) === isOn),
  );
  const groups = [
    { entries: cached, sampleMs: SAMPLE_MS.others, extendUntil: 0 },
    { entries: uncached, sampleMs: SAMPLE_MS.classLocks, extendUntil, watchesLocks: true },
  ];
  const all = (await runSweep(groups, options)).map(layoutMeasurement);
  const isAsked = (one: LayoutMeasurement): boolean => one.threadCache === (threadCache ?? null);
  return {
    results: all.filter(isAsked),
    cacheContrast: all.filter((one) => !isAsked(one)).map((one) => ({ ...one, scaling: null })),
  };
}
