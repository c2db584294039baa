import type { CompileOptions } from '../../allocators/c/build/settings.js';
import type { Alignment } from '../../allocators/contract.js';
import type { Failure, SkippedTrace } from '../../engine/result.js';
import type { Weight } from '../../trace/trace.js';
import type { MachineFacts } from '../../util/machine.js';
import type { Interval } from '../../util/statistics.js';
import type { BuildReport } from '../common/allocator.js';
import type { RunOptions } from '../common/options.js';

export type Formula = 'classic' | 'sjtu' | 'pku';

type SharedOption = 'traces' | 'layout' | 'threadCache' | 'align' | 'heapSize' | 'timeoutMs';

/** The flags of `stress score`. An option that is left out has the same default as its flag. */
export interface ScoreOptions
  extends Pick<RunOptions, SharedOption | 'signal' | 'onWarning' | 'failOnWarning'>,
    CompileOptions {
  /** One allocator, or several to compare. */
  readonly allocator?: string | readonly string[];
  readonly formula?: Formula;
  /** Runs the allocator's heap checker each time this many operations are done. */
  readonly checkEvery?: number;
  /** Called before each trace is scored. */
  readonly onProgress?: (progress: ScoreProgress) => void;
}

export interface ScoreProgress {
  readonly allocator: string;
  readonly trace: string;
  /** The share of the whole command that is done, from 0 to 1. */
  readonly fraction: number;
}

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

export interface AllocatorScore extends Totals {
  readonly allocator: string;
  /** Null where the allocator has no such setting. */
  readonly layout: string | null;
  readonly threadCache: boolean | null;
  readonly align: Alignment;
  readonly build: BuildReport | null;
  readonly ok: boolean;
  readonly traces: readonly TraceScore[];
  readonly skipped: readonly SkippedTrace[];
  readonly controlBytes: number | null;
  readonly failures: readonly ScoreFailure[];
}

export interface ScoreConfig {
  /** The traces as they were given; empty for the packaged ones. */
  readonly inputs: readonly string[];
  /** The first of `allocators`, and its layout and cache setting. */
  readonly allocator: string;
  readonly layout: string | null;
  readonly threadCache: boolean | null;
  readonly allocators: readonly string[];
  readonly formula: Formula;
  readonly align: Alignment;
  readonly build: BuildReport | null;
  /** Null if the heap is sized for each trace. */
  readonly heapSize: number | null;
  readonly checkEvery: number | null;
  readonly timeoutMs: number;
}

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
