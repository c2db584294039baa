import type { Failure, SkippedTrace } from '../../engine/result.js';
import type { MachineFacts } from '../../util/machine.js';
import type { RunConfig, TraceSummary } from '../common/config.js';
import type { Measurement } from '../common/sweep/measurement.js';
import type { GivenSweepOptions } from '../common/sweep/options.js';
import type { Rank } from '../common/sweep/ranking.js';

/** The flags of `stress layouts`. */
export interface LayoutsOptions extends Omit<GivenSweepOptions, 'layout'> {
  readonly layouts?: readonly string[];
  /** Adds layouts derived from the workload. */
  readonly suggest?: boolean;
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
export interface LayoutMeasurement extends Measurement {
  /** As `--layout` takes it. A suggested one is a long list of bounds, so show `label`, such as `suggested-1`. */
  readonly layout: string;
  readonly suggested: boolean;
  /** Null where the allocator has no cache. */
  readonly threadCache: boolean | null;
  /** The name of the lock that was contended most often; null if none ever was. */
  readonly hotBucket: string | null;
}

/** A layout's place at the most threads. */
export interface RankedLayout extends Rank {
  readonly layout: string;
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
