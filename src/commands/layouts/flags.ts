import {
  type Command,
  Exit,
  exitCodesHelp,
  type FlagTable,
  switchFlag,
  valueFlag,
} from '../common/command.js';
import { DEFAULTS } from '../common/options.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { LAYOUT_HELP, redescribed, runFlags, TRACE_HELP } from '../common/run-flags.js';
import { COMPARISON, readSweepFlags, SWEEP_FLAGS } from '../common/sweep/flags.js';
import type { Flags } from '../common/values.js';
import { ALLOCATORS_WITH_LAYOUT } from './candidates.js';
import { LAYOUTS_FORMATS } from './formats.js';
import { STOCK_LAYOUTS } from './options.js';
import { runLayouts } from './run.js';

const LAYOUTS_FLAGS: FlagTable = {
  layout: valueFlag(
    COMPARISON,
    `A layout to measure: ${LAYOUT_HELP}. Repeat the flag to name several (default: ${STOCK_LAYOUTS.join(', ')})`,
  ),
  suggest: switchFlag(COMPARISON, 'Also measure layouts that are made to fit the sizes in the traces'),
  ...SWEEP_FLAGS,
  verbose: { ...switchFlag(COMPARISON, 'List every bucket of every layout'), alias: 'v' },
  allocator: redescribed(
    'allocator',
    `One of ${ALLOCATORS_WITH_LAYOUT.join(', ')} (default: ${DEFAULTS.allocator})`,
  ),
  'thread-cache': redescribed(
    'thread-cache',
    'Measure scaling with the thread cache on. This is the default; --no-thread-cache turns it off. The ranking is always without it',
  ),
  ...runFlags('align', 'heap-size'),
};

export const layoutsCommand: Command = {
  name: 'layouts',
  summary: 'Compare bucket layouts, and find the buckets that threads wait for',
  usage: '[options] [TRACE...]',
  description: `A bucket is a size class, and a layout says which block sizes go in which bucket. This command replays one workload with several layouts and thread counts, shows which buckets threads wait for, and recommends a layout. ${TRACE_HELP}`,
  flags: { ...LAYOUTS_FLAGS, ...outputFlags(LAYOUTS_FORMATS) },
  examples: [
    ['stress layouts --suggest my-app.rep'],
    ['stress layouts --no-thread-cache --threads 1,2,8'],
    ['stress layouts --layout pow2 --layout 32,64,256,4096 --verbose'],
  ],
  footer: exitCodesHelp('measured', 'the allocator failed'),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const report = prepareOutputs(LAYOUTS_FORMATS, flags, flags.switch('verbose'));
    const result = await runLayouts({
      ...readSweepFlags(flags, 'layouts'),
      traces,
      layouts: flags.texts('layout'),
      suggest: flags.switch('suggest'),
      allocator: flags.text('allocator'),
    });
    await report(result);
    return result.ok ? Exit.passed : Exit.failed;
  },
};
