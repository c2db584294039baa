import { InputError } from '../../util/input-error.js';
import type { Call, Given, OptionTable } from '../common/option-table.js';
import { ALLOCATOR_OPTION, COMPILE_OPTIONS, HEAP_OPTIONS, WORKLOAD_OPTIONS } from '../common/options.js';
import { TEXT, TEXTS, type ValueType, wholeNumber } from '../common/values.js';

const FORMULAS = ['classic', 'sjtu', 'pku'] as const;
export type Formula = (typeof FORMULAS)[number];

const FORMULA: ValueType<Formula> = {
  ...(TEXT as ValueType<Formula>),
  check(name) {
    if (FORMULAS.includes(name)) return name;
    throw new InputError(`unknown formula "${name}": choose ${FORMULAS.join(', ')}`);
  },
};

const ONE_OR_MORE: ValueType<string | readonly string[], readonly string[]> = {
  read: TEXTS.read,
  check: (given) => [given].flat(),
  write: (given, flag) => TEXTS.write([given].flat(), flag),
};

export const SCORING = 'Scoring:';

export const SCORE_OPTIONS = {
  formula: {
    flag: 'formula',
    group: SCORING,
    help: `Which course's formula gives the score: ${FORMULAS.join(', ')} (default: {default})`,
    type: FORMULA,
    default: 'classic',
  },
  /** Runs the allocator's heap checker each time this many operations are done. */
  checkEvery: {
    flag: 'check-every',
    group: SCORING,
    help: 'Run the heap checker every N operations, and name the operation that broke the heap',
    type: wholeNumber(1),
  },
  timeoutMs: { ...WORKLOAD_OPTIONS.timeoutMs, group: SCORING },
  failOnWarning: { ...WORKLOAD_OPTIONS.failOnWarning, group: SCORING },
  /** One allocator, or several to compare. */
  allocator: {
    ...ALLOCATOR_OPTION,
    help: `${ALLOCATOR_OPTION.help}. Repeat the flag to compare allocators`,
    type: ONE_OR_MORE,
  },
  ...HEAP_OPTIONS,
  ...COMPILE_OPTIONS,
} satisfies OptionTable;

/** It is reported before each trace is scored. */
export interface ScoreProgress {
  readonly allocator: string;
  readonly trace: string;
  /** The share of the whole command that is done, from 0 to 1. */
  readonly fraction: number;
}

/** The flags of `stress score`. */
export interface ScoreOptions extends Given<typeof SCORE_OPTIONS>, Call<ScoreProgress> {}
