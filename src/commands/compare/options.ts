import type { Call, Given, OptionTable } from '../common/option-table.js';
import { COMPILE_OPTIONS, HEAP_OPTIONS, WORKLOAD_OPTIONS } from '../common/options.js';
import { COMPARISON, SWEEP_OPTIONS, type SweepProgress } from '../common/sweep/options.js';
import { TEXTS } from '../common/values.js';

export const COMPARE_OPTIONS = {
  allocators: {
    flag: 'allocator',
    group: COMPARISON,
    help: 'A built-in allocator, a native one such as glibc, jemalloc or ./libmine.so, or the path of a JS module, a C file or a .wasm file. Repeat the flag to name several (default: {default})',
    type: TEXTS,
    default: ['shared', 'segregated', 'explicit'],
  },
  ...SWEEP_OPTIONS,
  failOnWarning: WORKLOAD_OPTIONS.failOnWarning,
  ...HEAP_OPTIONS,
  ...COMPILE_OPTIONS,
} satisfies OptionTable;

/** The flags of `stress compare`. A setting such as `layout` or `cflags` goes to each allocator that takes it. */
export interface CompareOptions extends Given<typeof COMPARE_OPTIONS>, Call<SweepProgress> {}
