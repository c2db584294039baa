import { type Saturation, saturationIn } from '../../engine/measure/contention.js';
import { hottestFirst } from '../../engine/measure/lock-totals.js';
import { sample } from '../../engine/measure/sampler.js';
import { intervalOf } from '../../util/statistics.js';
import type { Bench, Entry } from '../common/sweep/bench.js';
import { measurementOf } from '../common/sweep/measurement.js';
import type { SweepOptions } from '../common/sweep/options.js';
import { finishAll, type Opened, openAll, type Trial, timeAll } from '../common/sweep/trials.js';
import type { Layout } from './candidates.js';
import type { LayoutMeasurement, LayoutsResult } from './result.js';

/** The layouts differ on the class locks, so those get the longest samples. */
const SAMPLE_MS = { classLocks: 60, others: 20, polls: 30 };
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
    threads: options.mostThreads,
  }));
  return threadCache === undefined ? asked : [...asked, ...contrast];
}

function layoutMeasurement(
  trial: Layout & Trial,
  saturation: Saturation | undefined,
  onFewestThreads?: Trial,
): LayoutMeasurement {
  const { layout, suggested, allocator } = trial;
  const measurement = measurementOf(trial, onFewestThreads);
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

async function saturations(
  opened: readonly Opened<LayoutEntry>[],
  options: SweepOptions,
): Promise<Map<LayoutEntry, Saturation | undefined>> {
  const { repeats: samples, durationMs = SAMPLE_MS.polls, signal } = options;
  const watched = opened.map(({ heaps }) => heaps[0].watched);
  const series = await sample(watched, { samples, sampleMs: durationMs, extendUntil: 0, signal });
  return new Map(opened.map(({ entry }, at) => [entry, saturationIn(series[at])]));
}

/** The result is empty if the allocator fails. The bench then has the failure. */
export async function sweep(
  bench: Bench,
  candidates: readonly Layout[],
  options: SweepOptions,
): Promise<Sweep> {
  const extendUntil = performance.now() + WANTED_MS;
  const { threadCache } = candidates[0].allocator;
  const all = await openAll(entriesOf(bench, candidates, options), options);
  const [uncached, cached] = [false, true].map((isOn) =>
    all.filter(({ entry }) => Boolean(entry.allocator.threadCache) === isOn),
  );
  const series = [
    ...(await timeAll(cached, options, { sampleMs: SAMPLE_MS.others, extendUntil: 0, progress: [0, 0.3] })),
    ...(await timeAll(uncached, options, {
      sampleMs: SAMPLE_MS.classLocks,
      extendUntil,
      progress: [0.3, 0.9],
    })),
  ];
  const forecasts = await saturations(
    uncached.filter(({ entry }) => entry.threads === options.mostThreads),
    options,
  );
  const opened = [...cached, ...uncached];
  const trials = await finishAll(opened, series);
  options.onProgress?.({ stage: 'timing', fraction: 1 });
  const measure = (isAsked: boolean): LayoutMeasurement[] =>
    trials.flatMap((trial, at) => {
      if ((trial.allocator.threadCache === threadCache) !== isAsked) return [];
      const first = trials.find(({ allocator }) => allocator === trial.allocator);
      return layoutMeasurement(trial, forecasts.get(opened[at].entry), isAsked ? first : undefined);
    });
  return { results: measure(true), cacheContrast: measure(false) };
}
