import { InputError } from '../../util/input-error.js';
import {
  type Command,
  Exit,
  exitCodesHelp,
  type FlagTable,
  switchFlag,
  valueFlag,
} from '../common/command.js';
import { say, showBar, tell } from '../common/console.js';
import { DEFAULTS } from '../common/options.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { LAYOUT_HELP, readHeapFlags, redescribed, runFlags, TRACE_HELP } from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { SAMPLE_MS } from './bench.js';
import { ALLOCATORS_WITH_LAYOUT } from './candidates.js';
import { LAYOUTS_FORMATS } from './formats.js';
import { DEFAULT_REPEATS, MOST_DEFAULT_THREADS, STOCK_LAYOUTS } from './options.js';
import type { LayoutsProgress } from './result.js';
import { runLayouts } from './run.js';

const COMPARISON = 'Comparison:';

const LAYOUTS_FLAGS: FlagTable = {
  layout: valueFlag(
    COMPARISON,
    `A layout to measure: ${LAYOUT_HELP}. Repeat the flag to name several (default: ${STOCK_LAYOUTS.join(', ')})`,
  ),
  suggest: switchFlag(COMPARISON, 'Also measure layouts that are made to fit the sizes in the traces'),
  threads: valueFlag(
    COMPARISON,
    `Thread counts, such as 1,2,8. Layouts are ranked at the largest count (default: 1, half the cores and all the cores, at most ${MOST_DEFAULT_THREADS})`,
  ),
  repeats: valueFlag(COMPARISON, `Number of timed samples of each layout (default: ${DEFAULT_REPEATS})`),
  verbose: { ...switchFlag(COMPARISON, 'List every bucket of every layout'), alias: 'v' },
  rounds: redescribed(
    'rounds',
    `A sample replays the traces at least this many times (default: ${DEFAULTS.rounds})`,
  ),
  duration: redescribed('duration', `A sample runs for at least this long (default: ${SAMPLE_MS}ms)`),
  ...runFlags('seed', 'cross-free', 'timeout'),
  allocator: redescribed(
    'allocator',
    `One of ${ALLOCATORS_WITH_LAYOUT.join(', ')} (default: ${DEFAULTS.allocator})`,
  ),
  'thread-cache': redescribed(
    'thread-cache',
    'Rank the layouts with the thread cache on. This is the default; --no-thread-cache ranks them with it off',
  ),
  ...runFlags('align', 'heap-size'),
};

function readThreadCounts(flags: Flags): number[] | undefined {
  const text = flags.text('threads');
  if (text === undefined || /^ *\d+ *(, *\d+ *)*$/.test(text)) return text?.split(',').map(Number);
  throw new InputError(`--threads must be a list of whole numbers such as 1,2,8, not "${text}"`);
}

/** Draws a bar on a terminal. Elsewhere it prints a line for each stage, and for every 25% of the timing. */
function progressReporter(): (progress: LayoutsProgress) => void {
  let lastLine = '';
  return ({ stage, fraction }) => {
    if (process.stderr.isTTY && process.env.TERM !== 'dumb') return showBar(stage, fraction);
    const line =
      stage === 'timing' ? `timing layouts: ${25 * Math.floor(4 * fraction)}%` : `${stage} layouts`;
    if (line !== lastLine) say(line);
    lastLine = line;
  };
}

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
      ...readHeapFlags(flags),
      traces,
      layouts: flags.texts('layout'),
      threads: readThreadCounts(flags),
      repeats: flags.number('repeats'),
      suggest: flags.switch('suggest'),
      rounds: flags.number('rounds'),
      durationMs: flags.milliseconds('duration'),
      seed: flags.number('seed'),
      crossFree: flags.number('cross-free'),
      allocator: flags.text('allocator'),
      onWarning: (message) => tell('warning', message),
      onProgress: progressReporter(),
    });
    await report(result);
    return result.ok ? Exit.passed : Exit.failed;
  },
};
