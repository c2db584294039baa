import type { Options } from 'yargs';
import { SCORE_FORMATS } from '../../report/formats.js';
import { type Command, Exit, valueFlag } from '../common/command.js';
import { say, showBar, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { RUN_FLAGS, readHeapFlags } from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { parseFormula } from './formulas.js';
import type { ScoreProgress } from './result.js';
import { renderScore } from './terminal.js';

const USAGE = `Usage: $0 score [options] [TRACE...]

Scores an allocator as the malloc lab's mdriver does: each trace on a fresh
heap, on one thread, for validity, utilization and throughput. A TRACE is a .rep
file, a folder, a glob, or - for stdin. With none, the packaged traces run.`;

const EXAMPLES = `Examples:
  $0 score --allocator ./mine.mjs -t traces
  $0 score --allocator ./mine.mjs -f short1.rep --check-every 1
  $0 score --allocator implicit --allocator explicit --formula sjtu

Exit codes: 0 all traces valid, 1 a trace was invalid, 2 bad usage or input.`;

const SCORING = 'Scoring:';

const SCORE_FLAGS: Readonly<Record<string, Options>> = {
  file: { ...valueFlag(SCORING, 'A trace file; may be repeated'), alias: 'f' },
  'trace-dir': { ...valueFlag(SCORING, 'A folder of traces; may be repeated'), alias: 't' },
  formula: valueFlag(SCORING, 'classic (the default), sjtu or pku'),
  'check-every': valueFlag(
    SCORING,
    'Run the heap checker after every N operations, and name the one that broke the heap',
  ),
  timeout: { ...RUN_FLAGS.timeout, group: SCORING },
  verbose: {
    type: 'boolean',
    alias: 'v',
    group: SCORING,
    describe: 'Add peak live and heap bytes, and show every failure',
  },
  V: { type: 'boolean', group: SCORING, describe: 'As -v, and name each trace as it starts' },
  // mdriver's flag for skipping the team's names, which many lab scripts pass.
  a: { type: 'boolean', hidden: true },
  allocator: { ...RUN_FLAGS.allocator, describe: `${RUN_FLAGS.allocator.describe}. Repeat it to compare` },
  ...Object.fromEntries(
    ['layout', 'thread-cache', 'align', 'heap-size'].map((flag) => [flag, RUN_FLAGS[flag]]),
  ),
};

function announce({ allocator, trace }: ScoreProgress): void {
  say(`Testing ${allocator} on ${trace}`);
}

export const scoreCommand: Command = {
  name: 'score',
  description: "The malloc lab's table and score, in place of mdriver",
  define: (parser) =>
    parser.usage(USAGE).options(SCORE_FLAGS).options(outputFlags(SCORE_FORMATS)).epilogue(EXAMPLES),
  async run(operands: readonly string[], flags: Flags): Promise<number> {
    const verbose = flags.switch('verbose') || flags.switch('V');
    const report = prepareOutputs(SCORE_FORMATS, flags, (result, color) =>
      renderScore(result, color, verbose),
    );
    const { runScore } = await import('./run.js');
    const result = await runScore({
      ...readHeapFlags(flags),
      traces: [...flags.texts('file'), ...flags.texts('trace-dir'), ...operands],
      allocator: flags.texts('allocator'),
      formula: parseFormula(flags.text('formula')),
      checkEvery: flags.number('check-every'),
      onWarning: (message) => tell('warning', message),
      onProgress: flags.switch('V') ? announce : ({ fraction }) => showBar('scoring', fraction),
    });
    await report(result);
    return result.ok ? Exit.passed : Exit.failed;
  },
};
