import type { ScenarioName } from '../../engine/result.js';
import { InputError } from '../../util/input-error.js';
import {
  DEFAULTS,
  type ResolvedOptions,
  type RunOptions,
  resolveOptions,
  validateOption,
} from '../common/options.js';
import { resolveScenarios, type ScenarioOption } from '../common/scenarios.js';
import type { GateLimits, GateProgress } from './result.js';

/** The flags of `stress gate`. An option that is left out has the same default as its flag. */
export interface GateOptions extends Omit<RunOptions, 'durationMs'>, ScenarioOption {
  /** The file to store a baseline in, if the run passes. */
  readonly save?: string;
  /** The file of the baseline to compare with. */
  readonly baseline?: string;
  /** Another allocator to compare with, in the same run. */
  readonly against?: string;
  readonly repeatableOnly?: boolean;
  /** Also judges throughput on `threads` threads. */
  readonly threadedTiming?: boolean;
  readonly failInconclusive?: boolean;
  readonly maxTimeMs?: number;
  readonly limits?: Partial<GateLimits>;
  readonly onProgress?: (progress: GateProgress) => void;
}

export interface ResolvedGateOptions extends ResolvedOptions {
  readonly rounds: number;
  /** Always includes `replay`, from which the metrics come. */
  readonly scenarios: readonly ScenarioName[];
  readonly repeatableOnly: boolean;
  readonly threadedTiming: boolean;
  readonly failInconclusive: boolean;
  readonly maxTimeMs: number;
  readonly limits: Required<GateLimits>;
  progress(stage: GateProgress['stage'], fraction: number): void;
}

/** A fixed number instead of the number of cores, so that a baseline works on any machine. */
export const DEFAULT_THREADS = 4;
export const DEFAULT_SEED = 1;
export const DEFAULT_MAX_TIME_MS = 18_000;

export const LIMITS: Readonly<Record<keyof GateLimits, { flag: string; usual: number; below: number }>> = {
  utilization: { flag: 'max-utilization-loss', usual: 0.005, below: 1 },
  locksPerOp: { flag: 'max-lock-growth', usual: 0.02, below: Infinity },
  workPerOp: { flag: 'max-work-growth', usual: 0.02, below: Infinity },
  peakHeapBytes: { flag: 'max-heap-growth', usual: 0.25, below: Infinity },
  throughput: { flag: 'max-throughput-loss', usual: 0.12, below: 1 },
  p99: { flag: 'max-p99-growth', usual: 0.5, below: Infinity },
};

function resolveLimits(given: Partial<GateLimits> = {}): Required<GateLimits> {
  const entries = Object.entries(LIMITS).map(([key, { flag, usual, below }]) => {
    const limit = given[key as keyof GateLimits] ?? usual;
    const rule = below === 1 ? 'a share from 0 to below 1, such as 0.1 or 10%' : 'a share from 0 up';
    validateOption(`--${flag}`, limit, rule, (share) => share >= 0 && share < below);
    return [key, limit];
  });
  return Object.fromEntries(entries);
}

export function validateMode({ save, baseline, against, repeatableOnly, threadedTiming }: GateOptions): void {
  if ((save ?? baseline ?? against) === undefined) {
    throw new InputError(
      'give --save FILE to store a baseline, or --baseline FILE or --against SPEC to compare',
    );
  }
  if (against !== undefined && (save ?? baseline) !== undefined) {
    throw new InputError('--against compares within one run, so it takes no --baseline or --save');
  }
  if (save === '-' || baseline === '-') throw new InputError('a baseline is a file: "-" cannot name one');
  if (repeatableOnly && threadedTiming)
    throw new InputError('give --repeatable-only or --threaded-timing, not both');
}

export function resolveGateOptions(
  { onProgress, ...given }: GateOptions,
  baselineSeed = DEFAULT_SEED,
): ResolvedGateOptions {
  validateOption('--max-time', given.maxTimeMs, 'a time above zero', (ms) => ms > 0 && Number.isFinite(ms));
  const rounds = given.rounds ?? DEFAULTS.rounds;
  const threads = given.threads ?? DEFAULT_THREADS;
  return {
    ...resolveOptions({ ...given, threads, rounds, seed: given.seed ?? baselineSeed }),
    rounds,
    scenarios: [...new Set(['replay' as const, ...resolveScenarios(given)])],
    repeatableOnly: given.repeatableOnly ?? false,
    threadedTiming: given.threadedTiming ?? false,
    failInconclusive: given.failInconclusive ?? false,
    maxTimeMs: given.maxTimeMs ?? DEFAULT_MAX_TIME_MS,
    limits: resolveLimits(given.limits),
    progress: (stage, fraction) => onProgress?.({ stage, fraction }),
  };
}
