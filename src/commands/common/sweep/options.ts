// A sweep measures several candidates at several thread counts. `layouts` and `compare` are sweeps.

import { InputError } from '../../../util/input-error.js';
import { usableCores } from '../../../util/machine.js';
import type { Call, Complete, OptionTable } from '../option-table.js';
import { DEFAULT_ROUNDS, MAX_DEFAULT_THREADS, WORKLOAD_OPTIONS } from '../options.js';
import { type ValueType, wholeNumber } from '../values.js';

/** More threads than this make a default sweep long, and rank the candidates no differently. */

/**
 * One thread, half the cores and all the cores. The largest count is at least 2, because one thread never
 * contends.
 */
export function defaultThreads(cores: number): number[] {
  const max = Math.max(2, Math.min(cores, MAX_DEFAULT_THREADS));
  return [...new Set([1, Math.ceil(max / 2), max])];
}

const { threads, rounds, durationMs, seed, crossFree, timeoutMs } = WORKLOAD_OPTIONS;

const THREAD_COUNTS: ValueType<readonly number[]> = {
  read(flags, flag) {
    const text = flags.text(flag);
    if (text === undefined || /^ *\d+ *(, *\d+ *)*$/.test(text)) return text?.split(',').map(Number);
    throw new InputError(`--${flag} must be a list of whole numbers such as 1,2,8, not "${text}"`);
  },
  check(counts, flag) {
    if (!Array.isArray(counts)) throw new InputError(`${flag} must be an array`);
    return [...new Set(counts.map((count) => threads.type.check(count, flag)))].sort((a, b) => a - b);
  },
  write: (counts, flag) => [`--${flag}`, counts.join()],
};

export const COMPARISON = 'Comparison:';

export const SWEEP_OPTIONS = {
  /** A report has them in ascending order. The candidates are ranked at the largest count. */
  threads: {
    flag: 'threads',
    group: COMPARISON,
    help: `Thread counts, such as 1,2,8. The ranking is for the largest count (default: 1, half the cores and all the cores, at most ${MAX_DEFAULT_THREADS})`,
    type: THREAD_COUNTS,
    default: (): number[] => defaultThreads(usableCores()),
  },
  /** Timed samples of each candidate. */
  repeats: {
    flag: 'repeats',
    group: COMPARISON,
    help: 'Number of timed samples at each thread count (default: {default})',
    type: wholeNumber(1, 1000),
    default: 7,
  },
  /** This and `durationMs` give the length of one timed sample. */
  rounds: {
    ...rounds,
    help: 'A sample replays the traces at least this many times (default: once in all samples together)',
    default: undefined,
  },
  durationMs: {
    ...durationMs,
    help: 'A sample runs for at least this long (default: chosen by the command)',
  },
  seed,
  crossFree,
  timeoutMs,
} satisfies OptionTable;

export interface SweepProgress {
  readonly stage: 'probing' | 'counting' | 'checking' | 'timing';
  /** The share of the stage that is done, from 0 to 1. */
  readonly fraction: number;
}

export type SweepOptions = Complete<
  typeof SWEEP_OPTIONS,
  Call<SweepProgress> & { readonly heapSize?: number }
>;

export function maxThreads({ threads }: SweepOptions): number {
  return Math.max(...threads);
}

/** For a report's `config`, in which one of `rounds` and `durationMs` is null. */
export function roundsOf({ rounds = DEFAULT_ROUNDS, durationMs }: SweepOptions): number | null {
  return durationMs === undefined ? rounds : null;
}
