import { randomInt } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { MAX_HEAP_BYTES, MIN_HEAP_BYTES } from '../../engine/replay/workload.js';
import type { Progress } from '../../engine/result.js';
import { InputError } from '../../util/input-error.js';

const MAX_THREADS = 256;

/** The flags of `stress`. Each default is the command's. */
export interface StressOptions {
  /** Files, folders, globs or `-`. None: the packaged traces. */
  readonly traces?: readonly string[];
  readonly threads?: number;
  readonly rounds?: number;
  readonly durationMs?: number;
  readonly seed?: number;
  readonly crossFree?: number;
  readonly allocator?: string;
  readonly layout?: string;
  readonly threadCache?: boolean;
  readonly align?: 8 | 16;
  /** In bytes. */
  readonly heapSize?: number;
  readonly timeoutMs?: number;
  /** Records the heap over time, and a map of it. It slows the checked pass by about a tenth. */
  readonly heapProfile?: boolean;
  /** Stops the run; the promise then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
  readonly onWarning?: (message: string) => void;
}

type Defaulted = 'traces' | 'threads' | 'seed' | 'crossFree' | 'allocator' | 'align' | 'timeoutMs';
export type ResolvedOptions = StressOptions & Required<Pick<StressOptions, Defaulted>>;

export function demand(
  flag: string,
  value: number | undefined,
  rule: string,
  holds: (value: number) => boolean,
): void {
  if (value === undefined || (typeof value === 'number' && holds(value))) return;
  throw new InputError(`${flag} must be ${rule}, not ${value}`);
}

export function wholeIn(low: number, high: number): (value: number) => boolean {
  return (value) => Number.isInteger(value) && value >= low && value <= high;
}

/** Refuses bad values, and fills in the defaults that do not depend on the traces. */
export function resolveOptions(options: StressOptions): ResolvedOptions {
  const positive = (value: number): boolean => value > 0 && Number.isFinite(value);
  demand('--threads', options.threads, `a whole number from 1 to ${MAX_THREADS}`, wholeIn(1, MAX_THREADS));
  demand('--rounds', options.rounds, 'a whole number from 1 up', wholeIn(1, Number.MAX_SAFE_INTEGER));
  demand('--seed', options.seed, 'a whole number from 0 to 4294967295', wholeIn(0, 2 ** 32 - 1));
  demand('--cross-free', options.crossFree, 'a share from 0 to 1', (share) => share >= 0 && share <= 1);
  demand('--align', options.align, '8 or 16', (align) => align === 8 || align === 16);
  demand('--heap-size', options.heapSize, 'from 16KiB to 4GiB', wholeIn(MIN_HEAP_BYTES, MAX_HEAP_BYTES));
  demand('--duration', options.durationMs, 'a time above zero', positive);
  demand('--timeout', options.timeoutMs, 'a time above zero', positive);
  if (options.rounds !== undefined && options.durationMs !== undefined) {
    throw new InputError('give --rounds or --duration, not both');
  }
  return {
    ...options,
    traces: options.traces ?? [],
    threads: options.threads ?? Math.min(MAX_THREADS, availableParallelism()),
    seed: options.seed ?? randomInt(1_000_000),
    crossFree: options.crossFree ?? 0.1,
    allocator: options.allocator ?? 'shared',
    align: options.align ?? 8,
    timeoutMs: options.timeoutMs ?? 30_000,
    // Allocators lay wide typed arrays over the whole buffer, which needs a length that they divide.
    heapSize: options.heapSize && options.heapSize - (options.heapSize % 16),
  };
}
