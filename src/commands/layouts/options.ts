import { ALLOCATOR_NAMES, kindOf } from '../../allocators/registry.js';
import type { Call, Complete, Given, OptionTable } from '../common/option-table.js';
import { ALLOCATOR_OPTION, type COMPILE_OPTIONS, HEAP_OPTIONS, LAYOUT_HELP } from '../common/options.js';
import { COMPARISON, SWEEP_OPTIONS, type SweepProgress } from '../common/sweep/options.js';
import { SWITCH, TEXTS } from '../common/values.js';

export const ALLOCATORS_WITH_LAYOUT = ALLOCATOR_NAMES.filter(
  (name) => kindOf({ name }).defaults.layout !== undefined,
);

export const LAYOUTS_OPTIONS = {
  layouts: {
    flag: 'layout',
    group: COMPARISON,
    help: `A layout to measure: ${LAYOUT_HELP}. Repeat the flag to name several (default: {default})`,
    type: TEXTS,
    default: ['single', 'pow2', 'linear:16', 'tlsf:4', 'tlsf:16'],
  },
  /** Adds layouts derived from the workload. */
  suggest: {
    flag: 'suggest',
    group: COMPARISON,
    help: 'Also measure layouts that are made to fit the sizes in the traces',
    type: SWITCH,
    default: false,
  },
  ...SWEEP_OPTIONS,
  allocator: {
    ...ALLOCATOR_OPTION,
    help: `One of ${ALLOCATORS_WITH_LAYOUT.join(', ')} (default: {default})`,
  },
  threadCache: {
    ...HEAP_OPTIONS.threadCache,
    help: 'Measure scaling with the thread cache on. This is the default; --no-thread-cache turns it off. The ranking is always without it',
  },
  align: HEAP_OPTIONS.align,
  heapSize: HEAP_OPTIONS.heapSize,
} satisfies OptionTable;

/** The flags of `stress layouts`. `failOnWarning` and the options for C are accepted, and have no effect. */
export interface LayoutsOptions
  extends Given<typeof LAYOUTS_OPTIONS & typeof COMPILE_OPTIONS>,
    Call<SweepProgress> {
  readonly failOnWarning?: boolean;
}

export type LayoutsRun = Complete<typeof LAYOUTS_OPTIONS, LayoutsOptions>;
