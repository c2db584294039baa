import { InputError } from '../../../util/input-error.js';
import { type FlagTable, valueFlag } from '../command.js';
import { say, showBar, tell } from '../console.js';
import { readHeapFlags, redescribed, runFlags } from '../run-flags.js';
import type { Flags } from '../values.js';
import {
  DEFAULT_REPEATS,
  type GivenSweepOptions,
  MOST_DEFAULT_THREADS,
  type SweepProgress,
} from './options.js';

export const COMPARISON = 'Comparison:';

export const SWEEP_FLAGS: FlagTable = {
  threads: valueFlag(
    COMPARISON,
    `Thread counts, such as 1,2,8. The ranking is for the largest count (default: 1, half the cores and all the cores, at most ${MOST_DEFAULT_THREADS})`,
  ),
  repeats: valueFlag(
    COMPARISON,
    `Number of timed samples at each thread count (default: ${DEFAULT_REPEATS})`,
  ),
  rounds: redescribed(
    'rounds',
    'A sample replays the traces at least this many times (default: once in all samples together)',
  ),
  duration: redescribed('duration', 'A sample runs for at least this long (default: chosen by the command)'),
  ...runFlags('seed', 'cross-free', 'timeout'),
};

function readThreadCounts(flags: Flags): number[] | undefined {
  const text = flags.text('threads');
  if (text === undefined || /^ *\d+ *(, *\d+ *)*$/.test(text)) return text?.split(',').map(Number);
  throw new InputError(`--threads must be a list of whole numbers such as 1,2,8, not "${text}"`);
}

/** Draws a bar on a terminal. Elsewhere it prints a line for each stage, and for every 25% of the timing. */
function progressReporter(what: string): (progress: SweepProgress) => void {
  let lastLine = '';
  return ({ stage, fraction }) => {
    if (process.stderr.isTTY && process.env.TERM !== 'dumb') return showBar(stage, fraction);
    const line =
      stage === 'timing' ? `timing ${what}: ${25 * Math.floor(4 * fraction)}%` : `${stage} ${what}`;
    if (line !== lastLine) say(line);
    lastLine = line;
  };
}

/** `what` is the word for the candidates, such as "layouts". */
export function readSweepFlags(flags: Flags, what: string): GivenSweepOptions {
  return {
    ...readHeapFlags(flags),
    threads: readThreadCounts(flags),
    repeats: flags.number('repeats'),
    rounds: flags.number('rounds'),
    durationMs: flags.milliseconds('duration'),
    seed: flags.number('seed'),
    crossFree: flags.number('cross-free'),
    onWarning: (message) => tell('warning', message),
    onProgress: progressReporter(what),
  };
}
