import {
  type Command,
  Exit,
  exitCodesHelp,
  type FlagTable,
  switchFlag,
  valueFlag,
} from '../common/command.js';
import { say, showBar, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import {
  COMPILE_FLAGS,
  RUN_FLAGS,
  readHeapFlags,
  redescribed,
  runFlags,
  TRACE_HELP,
} from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { SCORE_FORMATS } from './formats.js';
import { DEFAULT_FORMULA, FORMULA_NAMES, parseFormula } from './formulas.js';
import type { ScoreProgress } from './result.js';

const SCORING = 'Scoring:';

const SCORE_FLAGS: FlagTable = {
  file: { ...valueFlag(SCORING, 'A trace file. Repeat the flag to name several'), alias: 'f' },
  'trace-dir': { ...valueFlag(SCORING, 'A folder of traces. Repeat the flag to name several'), alias: 't' },
  formula: valueFlag(
    SCORING,
    `Which course's formula gives the score: ${FORMULA_NAMES.join(', ')} (default: ${DEFAULT_FORMULA})`,
  ),
  'check-every': valueFlag(
    SCORING,
    'Run the heap checker every N operations, and name the operation that broke the heap',
  ),
  timeout: { ...RUN_FLAGS.timeout, group: SCORING },
  'fail-on-warning': { ...RUN_FLAGS['fail-on-warning'], group: SCORING },
  verbose: { ...switchFlag(SCORING, 'Also show peak live bytes, heap size and every failure'), alias: 'v' },
  V: switchFlag(SCORING, 'Like -v, and also print the name of each trace as it starts'),
  // Many lab scripts pass -a to mdriver, where it skips the check of the team's names.
  a: { describe: 'Ignored', takesValue: false },
  allocator: redescribed(
    'allocator',
    `${RUN_FLAGS.allocator.describe}. Repeat the flag to compare allocators`,
  ),
  ...runFlags('layout', 'thread-cache', 'align', 'heap-size'),
};

function announce({ allocator, trace }: ScoreProgress): void {
  say(`Testing ${allocator} on ${trace}`);
}

export const scoreCommand: Command = {
  name: 'score',
  summary: "Score an allocator as the malloc lab's mdriver does",
  usage: '[options] [TRACE...]',
  description: `Scores an allocator as the malloc lab's mdriver does. It runs each trace on a new heap and one thread, checks that the allocator is correct, and measures utilization and throughput. ${TRACE_HELP}`,
  flags: { ...SCORE_FLAGS, ...COMPILE_FLAGS, ...outputFlags(SCORE_FORMATS) },
  examples: [
    ['stress score --allocator ./mine.mjs -t traces'],
    ['stress score --allocator ./mine.mjs -f short1.rep --check-every 1'],
    ['stress score --allocator implicit --allocator explicit --formula sjtu'],
  ],
  footer: exitCodesHelp('every trace passed', 'a trace failed'),
  async run(operands: readonly string[], flags: Flags): Promise<number> {
    const verbose = flags.switch('verbose') || flags.switch('V');
    const report = prepareOutputs(SCORE_FORMATS, flags, verbose);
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
