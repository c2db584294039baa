// A sweep measures several candidates at several thread counts. `layouts` and `compare` are sweeps.
import { availableParallelism } from 'node:os';
import { InputError } from '../../../util/input-error.js';
import {
  type ResolvedOptions,
  type RunOptions,
  resolveOptions,
  validateOption,
  wholeIn,
} from '../options.js';

export const DEFAULT_REPEATS = 7;
const MAX_REPEATS = 1000;
/** More threads than this make a default sweep long, and rank the candidates no differently. */
export const MOST_DEFAULT_THREADS = 16;

export interface SweepProgress {
  readonly stage: 'probing' | 'checking' | 'timing';
  /** The share of the stage that is done, from 0 to 1. */
  readonly fraction: number;
}

/** `rounds` and `durationMs` give the length of one timed sample. */
export interface GivenSweepOptions extends Omit<RunOptions, 'threads'> {
  readonly threads?: readonly number[];
  /** Timed samples of each candidate. */
  readonly repeats?: number;
  readonly onProgress?: (progress: SweepProgress) => void;
}

export interface SweepOptions extends Omit<ResolvedOptions, 'threads'> {
  /** In ascending order. */
  readonly threads: readonly number[];
  readonly mostThreads: number;
  readonly repeats: number;
  readonly onProgress?: GivenSweepOptions['onProgress'];
}

/**
 * One thread, half the cores and all the cores. The largest count is at least 2, because one thread never
 * contends.
 */
export function defaultThreads(cores: number): number[] {
  const most = Math.max(2, Math.min(cores, MOST_DEFAULT_THREADS));
  return [...new Set([1, Math.ceil(most / 2), most])];
}

export function distinct<T>(name: string, given: readonly T[] | undefined, usual: readonly T[]): T[] {
  if (given !== undefined && !Array.isArray(given)) throw new InputError(`${name} must be an array`);
  return [...new Set(given?.length ? given : usual)];
}

export function resolveSweep(given: GivenSweepOptions): SweepOptions {
  const { onProgress, repeats = DEFAULT_REPEATS } = given;
  const threads = distinct('threads', given.threads, defaultThreads(availableParallelism())).sort(
    (a, b) => a - b,
  );
  const common = threads.map((count) => resolveOptions({ ...given, threads: count }));
  validateOption('--repeats', repeats, `a whole number from 1 to ${MAX_REPEATS}`, wholeIn(1, MAX_REPEATS));
  return { ...common[0], threads, mostThreads: Math.max(...threads), repeats, onProgress };
}
