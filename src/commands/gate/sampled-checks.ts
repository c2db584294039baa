// The checks whose values vary from run to run. They are judged by a confidence interval.
import {
  type Estimate,
  estimate,
  geometricMean,
  mean,
  pairedRatio,
  unpairedRatio,
  widened,
} from '../../util/statistics.js';
import type { Samples, SeriesName } from './baseline.js';
import { type Metric, measured } from './checks.js';
import type { GateCheck, GateLimits, Verdict } from './result.js';

/** The level is high because the gate tests several metrics after every set, and each test may err. */
export const CONFIDENCE = 0.99;

// More samples do not reduce the next three errors, so they widen the intervals. To measure them again, save several
// baselines of one allocator, and compare their `throughput` samples. The figures here are from eight baselines of
// the built-in heap on two shared cores.

/** Between whole runs. Their means had a standard deviation of 3% among the quieter runs, and 6% among all. */
const RUN_ERROR = 0.04;
/** Between sets, each of which compiles the code anew. In a quiet run their means had a standard deviation of 3%. */
const COMPILATION_ERROR = 0.03;
/** For each 1% by which the reference's speed differed, the ratio moved by 0.2%. This is that share, rounded up. */
const LOAD_ERROR = 0.25;

/** A sample is compared with this many stored ones: half a set, so that it can find them within one quiet moment. */
const MATCHES = 6;
/**
 * Contention cannot be compared if the threads' share of the cores differs by more than this factor. It is a choice
 * between 1 and the 1.5 that one more busy process causes for two threads on two cores.
 */
const CROWDING_TOLERANCE = 1.25;

/** What a sample measures: the peak heap, the speed on one thread, or the speed on all threads. */
export type SampleKind = 'heap' | 'single' | 'threaded';

interface SampledMetric extends Metric {
  readonly metric: SeriesName;
  readonly kind: SampleKind;
  readonly limit: 'peakHeapBytes' | 'throughput' | 'p99';
}

const SPEED = { unit: 'ratio', better: 'higher', limit: 'throughput' } as const;

const METRICS: readonly SampledMetric[] = [
  {
    metric: 'peakHeapBytes',
    label: 'peak heap',
    unit: 'bytes',
    better: 'lower',
    limit: 'peakHeapBytes',
    kind: 'heap',
  },
  { metric: 'throughput', label: 'throughput', ...SPEED, kind: 'single' },
  { metric: 'sustainedThroughput', label: 'sustained throughput', ...SPEED, kind: 'single' },
  { metric: 'p99', label: 'p99 latency', unit: 'ratio', better: 'lower', limit: 'p99', kind: 'single' },
  { metric: 'threadedThroughput', label: 'threaded throughput', ...SPEED, kind: 'threaded' },
];

export interface Comparison {
  readonly before: Samples | undefined;
  readonly now: Samples;
  /** Whether the samples at one index were taken side by side. */
  readonly paired: boolean;
  /** True if `before` was timed on another processor or Node version. Its timings then prove nothing. */
  readonly isOtherMachine?: boolean;
  /** The two sides measure these in different ways, so they are only reported. */
  readonly unlike?: readonly SeriesName[];
  readonly limits: GateLimits;
}

/**
 * A busy processor does not slow all code alike, so it changes even a multiple of the reference by a tenth or more.
 * Each sample is therefore compared with the stored ones in which the reference ran at the most similar speed.
 */
function matchedRatio(
  now: readonly number[],
  before: readonly number[],
  speeds: Record<'now' | 'before', readonly number[]>,
): Estimate {
  const matches = speeds.now.map((speed) =>
    before
      .map((value, index) => ({ value, gap: Math.abs(Math.log(speeds.before[index] / speed)) }))
      .sort((a, b) => a.gap - b.gap)
      .slice(0, MATCHES),
  );
  const ratio = pairedRatio(
    now,
    matches.map((near) => geometricMean(near.map(({ value }) => value))),
    CONFIDENCE,
  );
  const stored = estimate(before, CONFIDENCE);
  const gap = mean(matches.flat().map((match) => match.gap));
  return widened(ratio, Math.hypot(RUN_ERROR, Math.log(stored.high / stored.value), LOAD_ERROR * gap));
}

function ratioOf(
  now: readonly number[],
  before: readonly number[],
  kind: SampleKind,
  comparison: Comparison,
): Estimate {
  // A busy machine changes times, and not sizes.
  if (kind === 'heap') return unpairedRatio(now, before, CONFIDENCE);
  if (comparison.paired) return widened(pairedRatio(now, before, CONFIDENCE), COMPILATION_ERROR);
  const speeds = {
    now: comparison.now.referenceSpeed ?? [],
    before: comparison.before?.referenceSpeed ?? [],
  };
  const canMatch =
    kind === 'single' && speeds.now.length === now.length && speeds.before.length === before.length;
  return canMatch
    ? matchedRatio(now, before, speeds)
    : widened(unpairedRatio(now, before, CONFIDENCE), RUN_ERROR);
}

function verdictOn(
  { value, low, high }: Estimate,
  { metric, better }: SampledMetric,
  limit: number,
): Verdict {
  const [best, likely, worst] =
    better === 'higher' ? [1 - high, 1 - value, 1 - low] : [low - 1, value - 1, high - 1];
  if (best > limit) return 'fail';
  // This metric is only there to catch long pauses, which `throughput` leaves out. On a busy machine its
  // interval never gets narrow, so the estimate alone decides whether it passes.
  if (metric === 'sustainedThroughput') return likely > limit ? 'inconclusive' : 'pass';
  if (worst > limit) return 'inconclusive';
  return worst < 0 && -likely > limit / 2 ? 'improved' : 'pass';
}

export function hadSimilarCores({ before, now, paired }: Comparison): boolean {
  if (paired || !before?.crowding || !now.crowding) return true;
  const factor = geometricMean(now.crowding) / geometricMean(before.crowding);
  return Math.max(factor, 1 / factor) <= CROWDING_TOLERANCE;
}

/** No number of samples can decide such a check. */
export function isIncomparable(kind: SampleKind, { isOtherMachine = false }: Comparison): boolean {
  return isOtherMachine && kind !== 'heap';
}

function sampledCheck(sampled: SampledMetric, now: readonly number[], comparison: Comparison): GateCheck {
  const { kind, limit: key, ...metric } = sampled;
  const check = measured(metric, geometricMean(now), now.length);
  const before = comparison.before?.[metric.metric];
  if (!before || comparison.unlike?.includes(metric.metric)) return check;
  const ratio = ratioOf(now, before, kind, comparison);
  const limit = comparison.limits[key];
  const isFair = !isIncomparable(kind, comparison) && (kind !== 'threaded' || hadSimilarCores(comparison));
  return {
    ...check,
    baseline: geometricMean(before),
    change: ratio.value - 1,
    interval: [ratio.low - 1, ratio.high - 1],
    limit: metric.better === 'higher' ? -limit : limit,
    verdict: isFair ? verdictOn(ratio, sampled, limit) : 'inconclusive',
  };
}

/** The checks that have samples: all of them, or those of one kind. */
export function sampledChecks(comparison: Comparison, only?: SampleKind): GateCheck[] {
  return METRICS.filter(({ kind }) => kind === (only ?? kind)).flatMap((metric) => {
    const now = comparison.now[metric.metric];
    return now ? [sampledCheck(metric, now, comparison)] : [];
  });
}
