import { randomInt } from 'node:crypto';
import { availableParallelism } from 'node:os';
import type { CompileOptions } from '../../allocators/c/build/settings.js';
import { ALIGNMENTS, type Alignment } from '../../allocators/contract.js';
import { MAX_HEAP_BYTES, MIN_HEAP_BYTES } from '../../engine/workload/workload.js';
import { InputError } from '../../util/input-error.js';
import type { WarningOptions } from '../../util/warnings.js';

export const MAX_THREADS = 256;

export const DEFAULTS = {
  rounds: 1,
  crossFree: 0.1,
  allocator: 'shared',
  align: 8,
  timeoutMs: 30_000,
} as const;

/** The options that several commands share. An option that is left out has the same default as its flag. */
export interface RunOptions extends WarningOptions, CompileOptions {
  /** Files, folders, globs or `-`. The default is the packaged traces. */
  readonly traces?: readonly string[];
  readonly threads?: number;
  readonly rounds?: number;
  readonly durationMs?: number;
  readonly seed?: number;
  readonly crossFree?: number;
  readonly allocator?: string;
  readonly layout?: string;
  readonly threadCache?: boolean;
  readonly align?: Alignment;
  /** In bytes. */
  readonly heapSize?: number;
  readonly timeoutMs?: number;
  /** Makes `stress` record the heap over time, and a map of it. This slows the checked pass by about a tenth. */
  readonly heapProfile?: boolean;
  /** Stops the run; the promise then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

type Defaulted = 'traces' | 'threads' | 'seed' | 'crossFree' | 'allocator' | 'timeoutMs';
export type ResolvedOptions = RunOptions & Required<Pick<RunOptions, Defaulted>>;

/** Throws an InputError that states `rule`, unless the value is absent or valid. */
export function validateOption(
  flag: string,
  value: number | undefined,
  rule: string,
  isValid: (value: number) => boolean,
): void {
  if (value === undefined || (typeof value === 'number' && isValid(value))) return;
  throw new InputError(`${flag} must be ${rule}, not ${value}`);
}

export function wholeIn(low: number, high: number): (value: number) => boolean {
  return (value) => Number.isInteger(value) && value >= low && value <= high;
}

/** Refuses bad values, and fills in the defaults that do not depend on the traces. */
export function resolveOptions(options: RunOptions): ResolvedOptions {
  const positive = (value: number): boolean => value > 0 && Number.isFinite(value);
  validateOption(
    '--threads',
    options.threads,
    `a whole number from 1 to ${MAX_THREADS}`,
    wholeIn(1, MAX_THREADS),
  );
  validateOption('--rounds', options.rounds, 'a whole number from 1 up', wholeIn(1, Number.MAX_SAFE_INTEGER));
  validateOption('--seed', options.seed, 'a whole number from 0 to 4294967295', wholeIn(0, 2 ** 32 - 1));
  validateOption(
    '--cross-free',
    options.crossFree,
    'a share from 0 to 1',
    (share) => share >= 0 && share <= 1,
  );
  validateOption('--align', options.align, '1, 2, 4, 8 or 16', (align) =>
    ALIGNMENTS.includes(align as Alignment),
  );
  validateOption(
    '--heap-size',
    options.heapSize,
    'from 16KiB to 4GiB',
    wholeIn(MIN_HEAP_BYTES, MAX_HEAP_BYTES),
  );
  validateOption('--duration', options.durationMs, 'a time above zero', positive);
  validateOption('--timeout', options.timeoutMs, 'a time above zero', positive);
  if (options.rounds !== undefined && options.durationMs !== undefined) {
    throw new InputError('give --rounds or --duration, not both');
  }
  return {
    ...options,
    traces: options.traces ?? [],
    threads: options.threads ?? Math.min(MAX_THREADS, availableParallelism()),
    seed: options.seed ?? randomInt(1_000_000),
    crossFree: options.crossFree ?? DEFAULTS.crossFree,
    allocator: options.allocator ?? DEFAULTS.allocator,
    timeoutMs: options.timeoutMs ?? DEFAULTS.timeoutMs,
    // An allocator may put a typed array over the whole buffer, so the element size must divide its length.
    heapSize: options.heapSize && options.heapSize - (options.heapSize % 16),
  };
}
