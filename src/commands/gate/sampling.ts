// Decides which sample to take next, and when there are enough.

import { performance } from 'node:perf_hooks';
import type { SeriesName } from './baseline.js';
import type { ResolvedGateOptions } from './options.js';
import { type Comparison, isIncomparable, type SampleKind, sampledChecks } from './sampled-checks.js';
import { SAMPLES_PER_SET } from './timing.js';

/** This many are taken even if the time is up, because fewer give no interval. */
const MIN_SAMPLES = 2;
const MAX_SAMPLES = 200;

/** A few samples can agree by chance. So while there is time, `least` are taken before any verdict. */
const GOALS = {
  // Two peaks are equal, unless the allocator uses chance.
  heap: { series: 'peakHeapBytes', least: 2, timeShare: 9 },
  single: { series: 'throughput', least: 2 * SAMPLES_PER_SET, timeShare: 3 },
  threaded: { series: 'threadedThroughput', least: 2 * SAMPLES_PER_SET, timeShare: 3 },
} as const satisfies Record<SampleKind, { series: SeriesName; least: number; timeShare: number }>;

export interface Sampling {
  /** Adds one or more samples of this kind to `comparison`. */
  take(kind: SampleKind, deadline: number): Promise<void>;
  /** It refers to the allocators' own samples, so it always includes the newest. */
  readonly comparison: Comparison;
  readonly saving: boolean;
  /** On the clock of `performance.now`. */
  readonly deadline: number;
}

interface Tally {
  readonly kind: SampleKind;
  spentMs: number;
  /** How long the latest `take` lasted. */
  latestMs: number;
}

function samplesOf(kind: SampleKind, { comparison }: Sampling): readonly number[] {
  return comparison.now[GOALS[kind].series] ?? [];
}

function hasEnoughSamples(kind: SampleKind, sampling: Sampling): boolean {
  const { comparison, saving } = sampling;
  const samples = samplesOf(kind, sampling);
  if (samples.length >= MAX_SAMPLES) return true;
  // A baseline gets all the time there is, so that it has samples from quiet and from busy moments.
  if (samples.length < GOALS[kind].least || (saving && new Set(samples).size > 1)) return false;
  const isUnclear = sampledChecks(comparison, kind).some(({ verdict }) => verdict === 'inconclusive');
  return !isUnclear || isIncomparable(kind, comparison);
}

function nextTally(tallies: readonly Tally[], sampling: Sampling): Tally | undefined {
  const leftMs = sampling.deadline - performance.now();
  const isDue = ({ kind, latestMs }: Tally): boolean =>
    samplesOf(kind, sampling).length < MIN_SAMPLES ||
    (latestMs < leftMs && !hasEnoughSamples(kind, sampling));
  const used = ({ kind, spentMs }: Tally): number => spentMs / GOALS[kind].timeShare;
  return tallies.filter(isDue).sort((a, b) => used(a) - used(b))[0];
}

/** Samples until every verdict is clear or the time is up. */
export async function takeSamples(sampling: Sampling, options: ResolvedGateOptions): Promise<void> {
  const kinds: SampleKind[] = options.threadedTiming ? ['heap', 'single', 'threaded'] : ['heap', 'single'];
  const tallies = kinds.map((kind) => ({ kind, spentMs: 0, latestMs: 0 }));
  const { deadline } = sampling;
  const begin = performance.now();
  for (let tally = nextTally(tallies, sampling); tally; tally = nextTally(tallies, sampling)) {
    const start = performance.now();
    options.progress('sampling', start < deadline ? (start - begin) / (deadline - begin) : 1);
    await sampling.take(tally.kind, deadline);
    tally.latestMs = performance.now() - start;
    tally.spentMs += tally.latestMs;
  }
}
