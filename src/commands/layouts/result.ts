import type { Sharing } from '../../engine/measure/sharing/count.js';
import type { Failure, SkippedTrace } from '../../engine/result.js';
import type { MachineFacts } from '../../util/machine.js';
import type { Interval } from '../../util/statistics.js';
import type { AllocatorConfig } from '../common/allocator.js';
import type { Config } from '../common/option-table.js';
import type { Measurement } from '../common/sweep/measurement.js';
import type { Rank } from '../common/sweep/ranking.js';
import type { TraceSummary } from '../common/traces.js';
import type { LAYOUTS_OPTIONS } from './options.js';

/** `layouts` are those that were asked for, without the suggested ones. */
export type LayoutsConfig = Config<
  typeof LAYOUTS_OPTIONS,
  Omit<AllocatorConfig, 'layout'> & { heapSize: number }
>;

/** One layout at one thread count and one cache setting. */
export interface LayoutMeasurement extends Measurement {
  /** As `--layout` takes it. A suggested one is a long list of bounds, so show `label`, such as `suggested-1`. */
  readonly layout: string;
  readonly suggested: boolean;
  /** Null where the allocator has no cache. */
  readonly threadCache: boolean | null;
  /** What was counted of this layout, always with the cache off. Unlike the times, it is the same in every run. */
  readonly counted: Sharing;
  /** The name of the lock that was contended most often; null if none ever was. */
  readonly hotBucket: string | null;
  /**
   * The number of threads that would keep `saturationBucket` held all the time, so that more threads add no speed.
   * These three are null with the cache on, below the most threads, and if no lock is shared. They are counted, so the interval has no width.
   */
  readonly saturationThreads: number | null;
  readonly saturationThreadsInterval: Interval | null;
  readonly saturationBucket: string | null;
}

type RankedFigure =
  'layout' | 'contendedShare' | 'waitNsPerOp' | 'hotBucket' | 'saturationThreads' | 'saturationBucket';

/** A layout's place on the class locks: at the most threads, and with the cache off. */
export interface RankedLayout extends Rank, Pick<LayoutMeasurement, RankedFigure> {
  /** These two are those of `counted`, and decide the rank. `versusBest` and `withinNoise` are about the timed speed. */
  readonly collisionChance: number;
  readonly busiestLockPerOp: number;
}

export interface Recommendation {
  readonly layout: string;
  readonly label: string;
  /** A sentence for people. */
  readonly reason: string;
  /** False if no layout is clearly better than the default or the first one given, which is then the one recommended. */
  readonly isClearlyBetter: boolean;
  /** A sentence, if the thread cache is on and makes the layout irrelevant. */
  readonly cacheNote: string | null;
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
  /** In bytes, of all the traces that ran. */
  readonly largestRequest: number;
  /** One for each layout and thread count, with the cache as in `config`; by layout, then by threads. */
  readonly results: readonly LayoutMeasurement[];
  /**
   * Each layout at the most threads, with the opposite cache setting; empty if the allocator has no cache.
   */
  readonly cacheContrast: readonly LayoutMeasurement[];
  /** The recommended layout first, and then the others from the lowest `collisionChance` up. Those that waste memory come last. */
  readonly ranking: readonly RankedLayout[];
  /** As `--layout` and `SharedHeap.create` take it. */
  readonly recommended: string | null;
  readonly recommendation: Recommendation | null;
  /** Sentences on why the ranking may mislead, such as more threads than cores. */
  readonly notes: readonly string[];
  /** The time that reading the clock takes. Every latency includes it. */
  readonly clockNs: number;
  readonly failures: readonly LayoutFailure[];
  readonly warnings: readonly string[];
}
