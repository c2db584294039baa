import type { Options } from 'yargs';
import { LAYOUTS_FORMATS } from '../../report/formats.js';
import { InputError } from '../../util/input-error.js';
import { type Command, Exit, valueFlag } from '../common/command.js';
import { say, showBar, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { RUN_FLAGS, readHeapFlags } from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { SAMPLE_MS } from './bench.js';
import { DEFAULT_REPEATS, STOCK_LAYOUTS } from './options.js';
import type { LayoutsProgress } from './result.js';
import { runLayouts } from './run.js';
import { renderLayouts } from './terminal.js';

const USAGE = `Usage: $0 layouts [options] [TRACE...]

Replays one workload under several bucket layouts and thread counts, shows which
buckets contend, and recommends a layout. A TRACE is a .rep file, a folder, a
glob, or - for stdin. With none, the packaged traces run.`;

const EXAMPLES = `Examples:
  $0 layouts --suggest my-app.rep
  $0 layouts --no-thread-cache --threads 1,2,8
  $0 layouts --layout pow2 --layout 32,64,256,4096 --verbose

Exit codes: 0 measured, 1 the allocator failed, 2 bad usage or input.`;

const SWEEP = 'Sweep:';

const LAYOUTS_FLAGS: Readonly<Record<string, Options>> = {
  layout: valueFlag(
    SWEEP,
    `single, pow2, linear:STEP, tlsf:SUBCLASSES, or bounds such as 32,64,4096. Repeat it to compare (default: ${STOCK_LAYOUTS.join(', ')})`,
  ),
  suggest: { type: 'boolean', group: SWEEP, describe: 'Also measure layouts derived from the workload' },
  threads: valueFlag(
    SWEEP,
    'Thread counts, such as 1,2,8; the ranking is at the largest (default: 1, half the cores, all)',
  ),
  repeats: valueFlag(SWEEP, `Timed samples of each layout (default: ${DEFAULT_REPEATS})`),
  verbose: { type: 'boolean', alias: 'v', group: SWEEP, describe: 'List every bucket of every layout' },
  rounds: { ...RUN_FLAGS.rounds, describe: 'Least replays of the traces in a sample (default: 1)' },
  duration: { ...RUN_FLAGS.duration, describe: `Least time of a sample (default: ${SAMPLE_MS}ms)` },
  ...Object.fromEntries(['seed', 'cross-free', 'timeout'].map((flag) => [flag, RUN_FLAGS[flag]])),
  allocator: { ...RUN_FLAGS.allocator, describe: 'shared (the default), segregated or simple' },
  'thread-cache': {
    ...RUN_FLAGS['thread-cache'],
    describe: 'Rank with the cache on (the default), or off with --no-thread-cache',
  },
  ...Object.fromEntries(['align', 'heap-size'].map((flag) => [flag, RUN_FLAGS[flag]])),
};

function readThreadCounts(flags: Flags): number[] | undefined {
  const text = flags.text('threads');
  if (text === undefined || /^ *\d+ *(, *\d+ *)*$/.test(text)) return text?.split(',').map(Number);
  throw new InputError(`--threads must be a list of whole numbers such as 1,2,8, not "${text}"`);
}

/** A bar on a terminal. A log gets a line for each stage, and for each quarter of the long one. */
function progressReporter(): (progress: LayoutsProgress) => void {
  let said = '';
  return ({ stage, fraction }) => {
    if (process.stderr.isTTY && process.env.TERM !== 'dumb') return showBar(stage, fraction);
    const line =
      stage === 'timing' ? `timing layouts: ${25 * Math.floor(4 * fraction)}%` : `${stage} layouts`;
    if (line !== said) say(line);
    said = line;
  };
}

export const layoutsCommand: Command = {
  name: 'layouts',
  description: 'Compare bucket layouts, and find the buckets that contend',
  define: (parser) =>
    parser.usage(USAGE).options(LAYOUTS_FLAGS).options(outputFlags(LAYOUTS_FORMATS)).epilogue(EXAMPLES),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const report = prepareOutputs(LAYOUTS_FORMATS, flags, (result, color) =>
      renderLayouts(result, color, flags.switch('verbose')),
    );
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
