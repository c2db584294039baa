import type { LockStats } from '../../allocators/contract.js';
import type { ByOperation, Failure, Latency, SkippedTrace } from '../../engine/result.js';
import type { MachineFacts } from '../../util/machine.js';
import type { RunConfig, TraceSummary } from '../common/config.js';
import type { RunOptions } from '../common/options.js';

/** The flags of `stress layouts`. `rounds` and `durationMs` give the length of one timed sample. */
export interface LayoutsOptions extends Omit<RunOptions, 'threads' | 'layout'> {
  readonly layouts?: readonly string[];
  readonly threads?: readonly number[];
  /** Timed samples of each candidate. */
  readonly repeats?: number;
  /** Adds layouts derived from the workload. */
  readonly suggest?: boolean;
  readonly onProgress?: (progress: LayoutsProgress) => void;
}

export interface LayoutsProgress {
  readonly stage: 'probing' | 'checking' | 'timing';
  /** The share of the stage that is done, from 0 to 1. */
  readonly fraction: number;
}

export interface LayoutsConfig extends Omit<RunConfig, 'threads' | 'layout'> {
  /** As asked for, without the suggested ones. */
  readonly layouts: readonly string[];
  /** In ascending order. The layouts are ranked at the last count. */
  readonly threads: readonly number[];
  readonly repeats: number;
  readonly suggest: boolean;
}

/** One layout at one thread count and one cache setting. */
export interface LayoutMeasurement {
  /** As `--layout` takes it. A suggested one is a long list of bounds, so show `label`. */
  readonly layout: string;
  /** Short, and unique to the layout: `pow2`, `suggested-1`, `custom-1`. */
  readonly label: string;
  readonly suggested: boolean;
  readonly threads: number;
  /** Null where the allocator has no cache. */
  readonly threadCache: boolean | null;
  /** The geometric mean of `samples`. */
  readonly opsPerSecond: number;
  /** Operations a second in each repeat, in order. */
  readonly samples: readonly number[];
  /** How many of `samples` ran while other processes had the cores. */
  readonly starvedSamples: number;
  /** The lower and upper quartiles of `samples`. */
  readonly spread: { readonly low: number; readonly high: number };
  /**
   * The throughput divided by that of the same layout at the fewest threads; null if that was not measured.
   */
  readonly scaling: number | null;
  /** For malloc, free and realloc together. This, the latencies and the peaks are from the checked pass. */
  readonly p99Ns: number;
  readonly latencyNs: ByOperation<Latency>;
  readonly peakHeapBytes: number;
  readonly peakLiveBytes: number;
  readonly utilization: number;
  /** The operations in all timed samples. `locks` covers the same samples. */
  readonly ops: number;
  readonly acquisitionsPerOp: number;
  /** The share of acquisitions that had to wait for their lock, from 0 to 1. */
  readonly contendedShare: number;
  /** The lock of each bucket, smallest first. Then come the other locks, whose `maxSize` is 0. */
  readonly locks: readonly LockStats[];
  /** The name of the lock that was contended most often; null if none ever was. */
  readonly hotBucket: string | null;
}

/** A layout's place at the most threads. */
export interface RankedLayout {
  readonly layout: string;
  readonly label: string;
  /** From 1, in the order of `versusBest.ratio`. */
  readonly rank: number;
  /** Throughput over the first's, paired by repeat, with its 95% interval; null from one repeat. */
  readonly versusBest: { readonly ratio: number; readonly low: number | null; readonly high: number | null };
  /** False if this layout, or one ranked above it, is clearly slower than the first. */
  readonly withinNoise: boolean;
}

export interface Recommendation {
  readonly layout: string;
  readonly label: string;
  /** A sentence for people. */
  readonly reason: string;
  /** To paste into a command. */
  readonly flag: string;
  /** To paste into a program; null unless the allocator is `shared`. */
  readonly code: string | null;
}

export interface LayoutFailure extends Failure {
  readonly layout: string;
  readonly threads: number;
  readonly threadCache: boolean | null;
}

/** A failure ends the sweep: the measurements and the ranking are then empty, and nothing is recommended. */
export interface LayoutsResult {
  readonly formatVersion: 1;
  readonly ok: boolean;
  readonly config: LayoutsConfig;
  readonly machine: MachineFacts;
  readonly traces: readonly TraceSummary[];
  readonly skipped: readonly SkippedTrace[];
  /** One for each layout and thread count, with the cache as in `config`; by layout, then by threads. */
  readonly results: readonly LayoutMeasurement[];
  /**
   * Each layout at the most threads, with the opposite cache setting; empty if the allocator has no cache.
   */
  readonly cacheContrast: readonly LayoutMeasurement[];
  /** The fastest first. */
  readonly ranking: readonly RankedLayout[];
  /** As `--layout` and `SharedHeap.create` take it. */
  readonly recommended: string | null;
  readonly recommendation: Recommendation | null;
  /** Sentences on why the ranking may mislead, such as more threads than cores. */
  readonly notes: readonly string[];
  readonly clockNs: number;
  readonly failures: readonly LayoutFailure[];
  readonly warnings: readonly string[];
}
