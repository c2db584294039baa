import { latenciesOf, overallP99 } from '../../engine/measure/latency.js';
import { contendedShareOf, hottestFirst, sumLocks, totalOf } from '../../engine/measure/lock-totals.js';
import type { CheckedResult } from '../../engine/replay/passes.js';
import { geometricMean, median } from '../../util/statistics.js';
import type { Bench, Sample, Setup } from './bench.js';
import type { Candidate } from './candidates.js';
import type { SweepOptions } from './options.js';
import type { LayoutMeasurement, LayoutsResult } from './result.js';

export type Sweep = Pick<LayoutsResult, 'results' | 'cacheContrast'>;

/** Starved samples are taken again. The retakes may add at most this share to a sweep's samples. */
const RETAKE_SHARE = 0.25;

type Entry = Candidate & Setup;

interface Trial extends Entry {
  readonly checked: CheckedResult;
  readonly samples: Sample[];
}

/**
 * The groups within which layouts are compared: one for each thread count, and one with the opposite cache
 * setting.
 */
function groupsOf(candidates: readonly Candidate[], options: SweepOptions): Entry[][] {
  const groups = options.threads.map((threads) => candidates.map((one) => ({ ...one, threads })));
  const { threadCache } = candidates[0].allocator;
  if (threadCache === undefined) return groups;
  const contrast = candidates.map((one) => ({
    ...one,
    allocator: { ...one.allocator, threadCache: !threadCache },
    threads: options.mostThreads,
  }));
  return [...groups, contrast];
}

/**
 * The layouts of a group run one after another, under much the same load. Their order changes with each
 * repeat.
 */
export function orderOf<T>(group: readonly T[], repeat: number): T[] {
  const first = (repeat >> 1) % group.length;
  const rotated = [...group.slice(first), ...group.slice(0, first)];
  return repeat % 2 === 0 ? rotated : rotated.reverse();
}

function quartiles(values: readonly number[]): LayoutMeasurement['spread'] {
  const sorted = values.toSorted((a, b) => a - b);
  const half = Math.ceil(sorted.length / 2);
  return { low: median(sorted.slice(0, half)), high: median(sorted.slice(-half)) };
}

function throughputOf({ samples }: Trial): number {
  return Math.round(geometricMean(samples.map(({ opsPerSecond }) => opsPerSecond)));
}

function measurementOf(trial: Trial, onFewestThreads?: Trial): LayoutMeasurement {
  const { layout, label, suggested, threads, allocator, checked } = trial;
  const { peakLiveBytes } = checked;
  const times = trial.samples[0].times ?? checked.times;
  const { peakHeapBytes } = checked.summary;
  const samples = trial.samples.map(({ opsPerSecond }) => opsPerSecond);
  const ops = trial.samples.reduce((sum, { summary }) => sum + summary.ops, 0);
  const locks = sumLocks(trial.samples.map((sample) => sample.locks));
  const [hottest] = hottestFirst(locks);
  return {
    layout,
    label,
    suggested,
    threads,
    threadCache: allocator.threadCache ?? null,
    opsPerSecond: throughputOf(trial),
    samples,
    starvedSamples: trial.samples.filter(({ starved }) => starved).length,
    spread: quartiles(samples),
    scaling: onFewestThreads ? throughputOf(trial) / throughputOf(onFewestThreads) : null,
    p99Ns: overallP99(times),
    latencyNs: latenciesOf(times),
    peakHeapBytes,
    peakLiveBytes,
    utilization: peakLiveBytes / Math.max(1, peakHeapBytes),
    ops,
    acquisitionsPerOp: totalOf(locks, 'acquisitions') / Math.max(1, ops),
    contendedShare: contendedShareOf(locks),
    locks,
    hotBucket: hottest?.contended ? hottest.name : null,
  };
}

/** All layouts run on one pool, so one warm-up for each cache setting is enough. */
async function warmUp(bench: Bench, groups: readonly Entry[][], options: SweepOptions): Promise<void> {
  for (const group of groups) {
    if (group[0].threads === options.mostThreads) await bench.warmUp(group[group.length - 1]);
  }
}

async function checkAll(bench: Bench, groups: readonly Entry[][], options: SweepOptions): Promise<Trial[][]> {
  const trials: Trial[][] = groups.map(() => []);
  for (const [index, group] of groups.entries()) {
    for (const entry of group) {
      options.onProgress?.({ stage: 'checking', fraction: trials.flat().length / groups.flat().length });
      trials[index].push({ ...entry, checked: await bench.check(entry), samples: [] });
    }
  }
  return trials;
}

async function timeAll(bench: Bench, groups: readonly Trial[][], options: SweepOptions): Promise<void> {
  const turns = Array.from({ length: options.repeats }, (_, repeat) =>
    groups.flatMap((group) => orderOf(group, repeat)),
  ).flat();
  let retakes = Math.floor(RETAKE_SHARE * turns.length);
  for (const [done, trial] of turns.entries()) {
    options.onProgress?.({ stage: 'timing', fraction: done / turns.length });
    // The first sample also gives the latencies.
    const timedRounds = trial.samples.length === 0 ? trial.checked.rounds : [];
    let sample = await bench.sample(trial, timedRounds);
    for (; sample.starved && retakes > 0; retakes--) sample = await bench.sample(trial, timedRounds);
    trial.samples.push(sample);
  }
  options.onProgress?.({ stage: 'timing', fraction: 1 });
}

export async function sweep(
  bench: Bench,
  candidates: readonly Candidate[],
  options: SweepOptions,
): Promise<Sweep> {
  const groups = groupsOf(candidates, options);
  options.onProgress?.({ stage: 'checking', fraction: 0 });
  await warmUp(bench, groups, options);
  const trials = await checkAll(bench, groups, options);
  await timeAll(bench, trials, options);
  const asked = trials.slice(0, options.threads.length);
  const [contrast = []] = trials.slice(options.threads.length);
  return {
    results: candidates.flatMap((_, at) => asked.map((group) => measurementOf(group[at], asked[0][at]))),
    cacheContrast: contrast.map((trial) => measurementOf(trial)),
  };
}
