import type { Failure, SkippedTrace } from '../../engine/result.js';
import type { Weight } from '../../trace/trace.js';
import type { MachineFacts } from '../../util/machine.js';
import type { Interval } from '../../util/statistics.js';
import type { AllocatorConfig } from '../common/allocator.js';
import type { Config } from '../common/option-table.js';
import type { SCORE_OPTIONS } from './options.js';

export interface ScoreFailure extends Failure {
  /** The operation on `line`: its number from 1, and its text. Null where `line` is. */
  readonly op: number | null;
  readonly text: string | null;
}

export interface TraceScore {
  readonly name: string;
  /** The trace's place among all that were loaded, from 0. Names need not be unique. */
  readonly index: number;
  readonly valid: boolean;
  readonly ops: number;
  /** What the trace counts for: 0 validity only, 1 both figures, 2 utilization, 3 throughput. */
  readonly weight: Weight;
  readonly peakLiveBytes: number;
  /** The heap's high-water mark. Like `utilization`, 0 for an invalid trace. */
  readonly heapBytes: number;
  /** `peakLiveBytes` divided by `heapBytes`, from 0 to 1. */
  readonly utilization: number;
  /** The fixed control area, which `heapBytes` leaves out; null if unknown. */
  readonly controlBytes: number | null;
  /** The size of the buffer. */
  readonly heapSize: number;
  /** The mean of `runs` warm runs, and its 95% interval. These three are null if the trace was not timed. */
  readonly seconds: number | null;
  readonly kops: number | null;
  readonly kopsInterval: Interval | null;
  readonly runs: number;
  /**
   * True if the allocator had to be imported again for each timed run, so that its code was not yet
   * optimized.
   */
  readonly cold: boolean;
  readonly failure: ScoreFailure | null;
}

export interface Totals {
  /** The mean of the traces that count for it, from 0 to 1. An invalid trace counts as 0. */
  readonly utilization: number;
  /** Thousands of operations a second, over the valid traces that count for throughput. */
  readonly kops: number;
  readonly kopsInterval: Interval;
  /** The operations and the time behind `kops`. */
  readonly timedOps: number;
  readonly seconds: number;
  /** The points for each part of the formula. They add up to `score` if every trace is valid. */
  readonly points: { readonly utilization: number; readonly throughput: number };
  /** From 0 to 100; 0 if any trace is invalid. */
  readonly score: number;
}

export interface AllocatorScore extends Totals, AllocatorConfig {
  readonly allocator: string;
  readonly ok: boolean;
  readonly traces: readonly TraceScore[];
  readonly skipped: readonly SkippedTrace[];
  readonly controlBytes: number | null;
  readonly failures: readonly ScoreFailure[];
}

/** `allocator` and its settings are those of the first of `allocators`. `heapSize` is null if each trace has its own. */
export type ScoreConfig = Config<
  typeof SCORE_OPTIONS,
  AllocatorConfig & { allocator: string; allocators: readonly string[] }
>;

/** The numbers at the top level are the first allocator's. `ok` is true only if all allocators are valid. */
export interface ScoreResult
  extends Omit<AllocatorScore, 'allocator' | 'layout' | 'threadCache' | 'align' | 'build'> {
  readonly formatVersion: 1;
  readonly config: ScoreConfig;
  readonly machine: MachineFacts;
  readonly allocators: readonly AllocatorScore[];
  readonly warnings: readonly string[];
  /** The warnings that made `ok` false, under `failOnWarning`. */
  readonly failedWarnings: readonly string[];
}
