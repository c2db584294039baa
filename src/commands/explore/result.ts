import type { MachineFacts } from '../../util/machine.js';
import type { RunOptions } from '../common/options.js';
import type { Finding } from './worker/messages.js';

type Shared = 'traces' | 'seed' | 'allocator' | 'layout' | 'threadCache' | 'align' | 'heapSize' | 'timeoutMs';

/** The flags of `stress explore`. Each default is the command's. */
export interface ExploreOptions extends Pick<RunOptions, Shared | 'signal' | 'onWarning'> {
  /** Absent: 2 or 3, by schedule. */
  readonly threads?: number;
  /** Absent: it varies by schedule. */
  readonly crossFree?: number;
  /** The search ends at whichever of these two comes first. */
  readonly schedules?: number;
  readonly durationMs?: number;
  /** The file to save a failure in. Absent: none is saved. */
  readonly save?: string;
  /** A saved failure to run, in place of a search. */
  readonly replay?: string;
  readonly onProgress?: (progress: { readonly schedules: number; readonly fraction: number }) => void;
}

export interface ExploreConfig {
  readonly inputs: readonly string[];
  /** These two are null where they vary by schedule. */
  readonly threads: number | null;
  readonly crossFree: number | null;
  readonly schedules: number | null;
  readonly durationMs: number | null;
  readonly seed: number;
  readonly allocator: string;
  readonly layout: string | null;
  readonly threadCache: boolean | null;
  readonly align: 8 | 16;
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
  /** Those that the scheduler chose; a thread that waits or ends passes the turn anyway. */
  readonly switches: number;
}

export interface ExploreFailure extends Finding {
  /** Null unless the failing operation was cut from a trace. */
  readonly trace: string | null;
  readonly line: number | null;
  /** False if the same schedule went another way when it was run again. */
  readonly repeatable: boolean;
  readonly original: ScheduleSize;
  readonly shrunk: ScheduleSize;
  readonly steps: readonly ExploreStep[];
}

export interface ExploreResult {
  readonly formatVersion: 1;
  readonly ok: boolean;
  readonly config: ExploreConfig;
  readonly machine: MachineFacts;
  /** Those that ran, the failing one included. */
  readonly schedules: number;
  /** Of the search, without the shrinking. */
  readonly seconds: number;
  /** The search ends at the first failure, so there is one at most. */
  readonly failures: readonly ExploreFailure[];
  /** With the same other options and one schedule, this seed repeats the failure. Null in a replay. */
  readonly failingSeed: number | null;
  readonly savedTo: string | null;
  /** What became of a saved failure: it `repeated`, the workload failed `otherwise`, or it is `mended`. */
  readonly replay: {
    readonly savedKind: string;
    readonly verdict: 'repeated' | 'otherwise' | 'mended';
  } | null;
  readonly warnings: readonly string[];
}
