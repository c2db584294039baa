import { hottestFirst } from '../../engine/measure/lock-totals.js';
import type { Bench } from '../common/sweep/bench.js';
import { measurementOf } from '../common/sweep/measurement.js';
import type { SweepOptions } from '../common/sweep/options.js';
import { type Entry, runTrials, type Trial } from '../common/sweep/trials.js';
import type { Candidate } from './candidates.js';
import type { LayoutMeasurement, LayoutsResult } from './result.js';

export type Sweep = Pick<LayoutsResult, 'results' | 'cacheContrast'>;

/** The groups within which layouts are compared: one for each thread count, and one with the opposite cache setting. */
function groupsOf(
  bench: Bench,
  candidates: readonly Candidate[],
  options: SweepOptions,
): (Candidate & Entry)[][] {
  const groups = options.threads.map((threads) => candidates.map((one) => ({ ...one, bench, threads })));
  const { threadCache } = candidates[0].allocator;
  if (threadCache === undefined) return groups;
  const contrast = groups[groups.length - 1].map((one) => ({
    ...one,
    allocator: { ...one.allocator, threadCache: !threadCache },
  }));
  return [...groups, contrast];
}

function layoutMeasurement(trial: Candidate & Trial, onFewestThreads?: Trial): LayoutMeasurement {
  const { layout, suggested, allocator } = trial;
  const measurement = measurementOf(trial, onFewestThreads);
  const [hottest] = hottestFirst(measurement.locks);
  const hotBucket = hottest?.contended ? hottest.name : null;
  return { layout, suggested, threadCache: allocator.threadCache ?? null, ...measurement, hotBucket };
}

export async function sweep(
  bench: Bench,
  candidates: readonly Candidate[],
  options: SweepOptions,
): Promise<Sweep> {
  const trials = await runTrials(groupsOf(bench, candidates, options), options);
  const asked = trials.slice(0, options.threads.length);
  const [contrast = []] = trials.slice(options.threads.length);
  return {
    results: candidates.flatMap((_, at) => asked.map((group) => layoutMeasurement(group[at], asked[0][at]))),
    cacheContrast: contrast.map((trial) => layoutMeasurement(trial)),
  };
}
