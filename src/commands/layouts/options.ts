import { availableParallelism } from 'node:os';
import { InputError } from '../../util/input-error.js';
import { type ResolvedOptions, resolveOptions, validateOption, wholeIn } from '../common/options.js';
import type { LayoutsOptions } from './result.js';

export const STOCK_LAYOUTS: readonly string[] = ['single', 'pow2', 'linear:16', 'tlsf:4', 'tlsf:16'];
export const DEFAULT_REPEATS = 7;
const MAX_REPEATS = 1000;
/** More threads than this make a default sweep long, and rank the layouts no differently. */
export const MOST_DEFAULT_THREADS = 16;

export interface SweepOptions extends Omit<ResolvedOptions, 'threads'> {
  readonly layouts: readonly string[];
  /** In ascending order. */
  readonly threads: readonly number[];
  readonly mostThreads: number;
  readonly repeats: number;
  readonly suggest: boolean;
  readonly onProgress?: LayoutsOptions['onProgress'];
}

/**
 * One thread, half the cores and all the cores. The largest count is at least 2, because one thread never
 * contends.
 */
export function defaultThreads(cores: number): number[] {
  const most = Math.max(2, Math.min(cores, MOST_DEFAULT_THREADS));
  return [...new Set([1, Math.ceil(most / 2), most])];
}

function distinct<T>(name: string, given: readonly T[] | undefined, usual: readonly T[]): T[] {
  if (given !== undefined && !Array.isArray(given)) throw new InputError(`${name} must be an array`);
  return [...new Set(given?.length ? given : usual)];
}

export function resolveSweepOptions(given: LayoutsOptions): SweepOptions {
  const { onProgress, repeats = DEFAULT_REPEATS, suggest = false } = given;
  const threads = distinct('threads', given.threads, defaultThreads(availableParallelism())).sort(
    (a, b) => a - b,
  );
  const common = threads.map((count) => resolveOptions({ ...given, threads: count }));
  validateOption('--repeats', repeats, `a whole number from 1 to ${MAX_REPEATS}`, wholeIn(1, MAX_REPEATS));
  const layouts = distinct('layouts', given.layouts, STOCK_LAYOUTS);
  if (layouts.some((layout) => typeof layout !== 'string')) {
    throw new InputError('each of layouts must be a string, such as "pow2" or "32,64,4096"');
  }
  return { ...common[0], layouts, threads, mostThreads: Math.max(...threads), repeats, suggest, onProgress };
}
