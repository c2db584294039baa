import { SCENARIOS } from '../../engine/result.js';
import { InputError } from '../../util/input-error.js';
import type { Call, Complete, Given, OptionTable } from '../common/option-table.js';
import {
  ALLOCATOR_OPTION,
  COMPILE_OPTIONS,
  DEFAULT_ROUNDS,
  HEAP_OPTIONS,
  WORKLOAD_OPTIONS,
} from '../common/options.js';
import { limited, NUMBER, SWITCH, TEXT, TIME, type ValueType } from '../common/values.js';

/**
 * A share below `max`, written as `10%` or `0.1`. A number without `%` must be below `plainBelow`, because the user
 * may have meant a percentage: `10` could be 10% or 1000%, and for utilization `0.5` could be 0.5% or 50%.
 */
function share(max: number, plainBelow = 1, example = 0.1): ValueType<number> {
  const rule = max === 1 ? 'a share from 0 to below 1, such as 0.1 or 10%' : 'a share from 0 up';
  return {
    ...limited(NUMBER, rule, (value) => value >= 0 && value < max),
    read(flags, flag) {
      const text = flags.text(flag);
      if (text === undefined) return undefined;
      const [, amount, percent] = /^(\d+\.?\d*|\.\d+)(%?)$/.exec(text) ?? [];
      if (percent) return Number(amount) / 100;
      if (Number(amount) < plainBelow) return Number(amount);
      throw new InputError(
        `--${flag} must be a percentage such as ${100 * example}%, or a share below ${plainBelow} such as ${example}, not "${text}"`,
      );
    },
    write: (value, flag) => [`--${flag}`, `${Number((100 * value).toPrecision(12))}%`],
  };
}

const LIMIT = { group: 'Limits (write 10% or 0.1):', type: share(Infinity) };

export const LIMITS = {
  utilization: {
    ...LIMIT,
    flag: 'max-utilization-loss',
    help: 'Allowed loss of utilization on any trace, in percentage points (default: {default})',
    type: share(1, 0.1, 0.005),
    default: 0.005,
  },
  locksPerOp: {
    ...LIMIT,
    flag: 'max-lock-growth',
    help: 'Allowed growth of locks taken per operation (default: {default})',
    default: 0.02,
  },
  busiestLockPerOp: {
    ...LIMIT,
    flag: 'max-contention-growth',
    help: 'Allowed growth of how often the busiest shared lock or atomic word is taken per operation (default: {default})',
    default: 0.1,
  },
  workPerOp: {
    ...LIMIT,
    flag: 'max-work-growth',
    help: "Allowed growth of the allocator's code that runs per operation (default: {default})",
    default: 0.02,
  },
  peakHeapBytes: {
    ...LIMIT,
    flag: 'max-heap-growth',
    help: 'Allowed growth of the peak heap size on several threads (default: {default})',
    default: 0.25,
  },
  throughput: {
    ...LIMIT,
    flag: 'max-throughput-loss',
    help: 'Allowed loss of throughput (default: {default})',
    type: share(1),
    default: 0.12,
  },
  p99: {
    ...LIMIT,
    flag: 'max-p99-growth',
    help: 'Allowed growth of the 99th percentile of latency (default: {default})',
    default: 0.5,
  },
} satisfies OptionTable;

const GATE = 'Gate:';
const GATE_SWITCH = { group: GATE, type: SWITCH, default: false };
const { threads, rounds, seed, scenarios, failOnWarning, crossFree, timeoutMs } = WORKLOAD_OPTIONS;

export const GATE_OPTIONS = {
  save: { flag: 'save', group: GATE, help: 'Store a baseline in this file, if the run passes', type: TEXT },
  baseline: { flag: 'baseline', group: GATE, help: 'Compare with the baseline in this file', type: TEXT },
  against: {
    flag: 'against',
    group: GATE,
    help: 'Compare with this allocator, by running the two in turn',
    type: TEXT,
  },
  repeatableOnly: {
    ...GATE_SWITCH,
    flag: 'repeatable-only',
    help: 'Check only what does not depend on timing: integrity, utilization, locks, contention and work',
    excludes: 'threadedTiming',
  },
  threadedTiming: {
    ...GATE_SWITCH,
    flag: 'threaded-timing',
    help: 'Also check throughput on --threads threads, not only on one thread',
  },
  failInconclusive: {
    ...GATE_SWITCH,
    flag: 'fail-inconclusive',
    help: 'Exit with 1 when the measurements are too noisy to decide',
  },
  maxTimeMs: {
    flag: 'max-time',
    group: GATE,
    help: 'Start no further set of samples after this long (default: {default})',
    type: TIME,
    default: 18_000,
  },
  limits: LIMITS,
  // A fixed number instead of the number of cores, so that a baseline works on any machine.
  threads: {
    ...threads,
    help: 'Number of threads for checking integrity and peak heap size (default: {default})',
    default: 4,
  },
  rounds: {
    ...rounds,
    help: 'How many times the integrity check replays the traces (default: {default})',
    default: DEFAULT_ROUNDS,
    excludes: undefined,
  },
  seed: {
    ...seed,
    help: "The same seed gives the same order of work (default: the baseline's seed, or {default})",
    default: 1,
  },
  /** `replay` always runs, because the metrics come from it. */
  scenarios: {
    ...scenarios,
    help: `Also check integrity in this scenario: ${SCENARIOS.slice(1).join(', ')} or all. Repeat the flag to name several`,
  },
  failOnWarning,
  crossFree,
  timeoutMs,
  allocator: ALLOCATOR_OPTION,
  ...HEAP_OPTIONS,
  ...COMPILE_OPTIONS,
} satisfies OptionTable;

export interface GateProgress {
  readonly stage: 'repeatable' | 'integrity' | 'counting' | 'sampling';
  /** The share of the stage that is done, from 0 to 1. Sampling ends early once every verdict is clear. */
  readonly fraction: number;
}

/** The flags of `stress gate`. */
export interface GateOptions extends Given<typeof GATE_OPTIONS>, Call<GateProgress> {}

export type GateRun = Complete<typeof GATE_OPTIONS, GateOptions>;

export function validateMode({ save, baseline, against }: GateOptions): void {
  if ((save ?? baseline ?? against) === undefined) {
    throw new InputError(
      'give --save FILE to store a baseline, or --baseline FILE or --against SPEC to compare',
    );
  }
  if (against !== undefined && (save ?? baseline) !== undefined) {
    throw new InputError('--against compares within one run, so it takes no --baseline or --save');
  }
  if (save === '-' || baseline === '-') throw new InputError('a baseline is a file: "-" cannot name one');
}
