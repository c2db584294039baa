import type { CompileOptions } from '../../allocators/c/build/settings.js';
import type { Alignment } from '../../allocators/contract.js';
import type { ScenarioName } from '../../engine/result.js';
import type { ScheduleFault } from '../../engine/scheduler/messages.js';
import type { MachineFacts } from '../../util/machine.js';
import type { BuildReport } from '../common/allocator.js';
import type { RunOptions } from '../common/options.js';
import type { ScenarioOption } from '../common/scenarios.js';

type Shared = 'traces' | 'seed' | 'allocator' | 'layout' | 'threadCache' | 'align' | 'heapSize' | 'timeoutMs';

/** The flags of `stress explore`. Each default is the command's. */
export interface ExploreOptions
  extends Pick<RunOptions, Shared | 'signal' | 'onWarning' | 'failOnWarning'>,
    ScenarioOption,
    CompileOptions {
  /** Default: each schedule has 2 or 3. */
  readonly threads?: number;
  /** The share of frees that another thread makes. Default: each schedule has its own. */
  readonly crossFree?: number;
  /** The search ends at whichever of these two comes first. */
  readonly schedules?: number;
  readonly durationMs?: number;
  /** The file to save a failure in. Default: the failure is not saved. */
  readonly save?: string;
  /** A saved failure to run, in place of a search. */
  readonly replay?: string;
  readonly onProgress?: (progress: { readonly schedules: number; readonly fraction: number }) => void;
}

export interface ExploreConfig {
  readonly inputs: readonly string[];
  readonly scenarios: readonly ScenarioName[];
  /** `threads` and `crossFree` are null when each schedule has its own value. */
  readonly threads: number | null;
  readonly crossFree: number | null;
  readonly schedules: number | null;
  readonly durationMs: number | null;
  readonly seed: number;
  readonly allocator: string;
  readonly layout: string | null;
  readonly threadCache: boolean | null;
  readonly align: Alignment;
  readonly build: BuildReport | null;
  readonly heapSize: number;
  readonly timeoutMs: number;
  readonly replay: string | null;
}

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
