import type { ScheduleFault } from '../../engine/scheduler/messages.js';
import type { MachineFacts } from '../../util/machine.js';
import type { AllocatorConfig } from '../common/allocator.js';
import type { Config } from '../common/option-table.js';
import type { EXPLORE_OPTIONS } from './options.js';

/** `threads` and `crossFree` are null when each schedule has its own value. */
export type ExploreConfig = Config<typeof EXPLORE_OPTIONS, AllocatorConfig & { heapSize: number }>;

/** One row of the table of who did what. */
export interface ExploreStep {
  readonly thread: number;
  /** The call into the allocator. */
  readonly call: string;
  /** An `Atomics` call or a plain access inside it, or its return. */
  readonly action: string;
  readonly source: string | null;
}

export interface ScheduleSize {
  readonly threads: number;
  /** Calls of malloc, realloc and free. */
  readonly operations: number;
  /** Thread switches that the strategy chose. Those where a thread waits or ends are not counted. */
  readonly switches: number;
}

export interface ExploreFailure extends ScheduleFault {
  /** Null unless the failing operation was taken from a trace. */
  readonly trace: string | null;
  readonly line: number | null;
  /** False if a second run of the same schedule gave a different result. */
  readonly repeatable: boolean;
  /** False if one thread is enough for the failure. Null if it does not repeat, so that this is unknown. */
  readonly isRace: boolean | null;
  /** The schedule as it was found, and after shrinking. */
  readonly original: ScheduleSize;
  readonly shrunk: ScheduleSize;
  readonly steps: readonly ExploreStep[];
}

export interface ExploreResult {
  readonly formatVersion: 1;
  readonly ok: boolean;
  readonly config: ExploreConfig;
  readonly machine: MachineFacts;
  /** The number of schedules that ran, including the failing one. */
  readonly schedules: number;
  /** The time that the search took, without the shrinking. */
  readonly seconds: number;
  /** The search ends at the first failure, so there is one at most. */
  readonly failures: readonly ExploreFailure[];
  /** Give this seed, `schedules: 1` and the same other options to repeat the failure. Null in a replay. */
  readonly failingSeed: number | null;
  /** The file that holds the failure; null if none was saved. */
  readonly savedTo: string | null;
  /** A `.rep` file beside `savedTo`, if the failure needs only one thread and a trace can hold its calls. */
  readonly savedTrace: string | null;
  /**
   * The result of a replay: the saved failure `repeated`, its operations failed in another way (`otherwise`),
   * or nothing failed (`mended`).
   */
  readonly replay: {
    readonly savedKind: string;
    readonly verdict: 'repeated' | 'otherwise' | 'mended';
  } | null;
  readonly warnings: readonly string[];
  /** The warnings that made `ok` false, under `failOnWarning`. */
  readonly failedWarnings: readonly string[];
}
