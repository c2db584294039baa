// Decides which sample to take next, and when there are enough.
import { performance } from 'node:perf_hooks';
import { estimate } from '../../util/statistics.js';
import type { AllocatorUnderTest, SampleKind } from './allocator-under-test.js';
import type { Series } from './baseline.js';
import type { ResolvedGateOptions } from './options.js';
import { CONFIDENCE, type Comparison, isIncomparable, sampledChecks } from './sampled-checks.js';

/** This many are taken even if the time is up, because fewer give no useful interval. */
const MIN_SAMPLES = 3;
/** A few samples can agree by chance. So while there is time, this many are taken before any verdict. */
const SAMPLES_TO_COMPARE = 6;
const SAMPLES_TO_SAVE = 10;
const MAX_SAMPLES = 200;
/** A baseline is precise enough when its interval's margin is at most this share of the limit. */
const BASELINE_MARGIN = 0.2;

const GOALS = {
  heap: { series: 'peakHeapBytes', limit: 'peakHeapBytes', timeShare: 1 },
  single: { series: 'throughput', limit: 'throughput', timeShare: 3 },
  threaded: { series: 'threadedThroughput', limit: 'throughput', timeShare: 3 },
} as const satisfies Record<SampleKind, { series: Series; limit: string; timeShare: number }>;

export interface Sampling {
  readonly allocators: readonly AllocatorUnderTest[];
  /** It refers to the allocators' own samples, so it always includes the newest. */
  readonly comparison: Comparison;
  readonly saving: boolean;
  /** On the clock of `performance.now`. */
  readonly deadline: number;
}

interface Tally {
  readonly kind: SampleKind;
  taken: number;
  spentMs: number;
}

function hasEnoughSamples({ kind, taken }: Tally, { comparison, saving }: Sampling): boolean {
  if (taken >= MAX_SAMPLES) return true;
  if (taken < (saving ? SAMPLES_TO_SAVE : SAMPLES_TO_COMPARE)) return false;
  const isUnclear = sampledChecks(comparison, kind).some(({ verdict }) => verdict === 'inconclusive');
  if (isUnclear && !isIncomparable(kind, comparison)) return false;
  if (!saving) return true;
  const { series, limit } = GOALS[kind];
  const { value, high } = estimate(comparison.now[series] ?? [], CONFIDENCE);
  return high / value - 1 <= BASELINE_MARGIN * comparison.limits[limit];
}

function nextTally(tallies: readonly Tally[], sampling: Sampling): Tally | undefined {
  const leftMs = sampling.deadline - performance.now();
  const isDue = (tally: Tally): boolean =>
    tally.taken < MIN_SAMPLES || (tally.spentMs / tally.taken < leftMs && !hasEnoughSamples(tally, sampling));
  const used = ({ kind, spentMs }: Tally): number => spentMs / GOALS[kind].timeShare;
  return tallies.filter(isDue).sort((a, b) => used(a) - used(b))[0];
}

/** Samples until every verdict is clear or the time is up. Two allocators take turns to go first. */
export async function takeSamples(sampling: Sampling, options: ResolvedGateOptions): Promise<void> {
  const kinds: SampleKind[] = options.threadedTiming ? ['heap', 'single', 'threaded'] : ['heap', 'single'];
  const tallies = kinds.map((kind) => ({ kind, taken: 0, spentMs: 0 }));
  const { allocators, deadline } = sampling;
  const begin = performance.now();
  for (let tally = nextTally(tallies, sampling); tally; tally = nextTally(tallies, sampling)) {
    const start = performance.now();
    options.progress('sampling', start < deadline ? (start - begin) / (deadline - begin) : 1);
    for (const allocator of tally.taken % 2 ? allocators.toReversed() : allocators)
      await allocator.sample(tally.kind);
    tally.taken++;
    tally.spentMs += performance.now() - start;
  }
}
