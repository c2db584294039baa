import { formatsOf } from '../../report/formats.js';
import { type Command, testCommand } from '../common/command.js';
import { say, showBar } from '../common/console.js';
import { type Flag, flagsOf } from '../common/option-table.js';
import { SWITCH, TEXTS } from '../common/values.js';
import { SCORE_OPTIONS, SCORING } from './options.js';
import type { ScoreResult } from './result.js';

const flag = (flag: string, alias: string | undefined, type: Flag['type'], help: string): Flag => ({
  flag,
  alias,
  group: SCORING,
  help,
  type,
});

const FORMATS = formatsOf<ScoreResult>({
  document: async (result) => (await import('./document.js')).scoreDocument(result),
});

export const scoreCommand: Command = testCommand({
  name: 'score',
  summary: "Score an allocator as the malloc lab's mdriver does",
  description: `Scores an allocator as the malloc lab's mdriver does. It runs each trace on a new heap and one thread, checks that the allocator is correct, and measures utilization and throughput.`,
  options: SCORE_OPTIONS,
  flags: [
    flag('file', 'f', TEXTS, 'A trace file. Repeat the flag to name several'),
    flag('trace-dir', 't', TEXTS, 'A folder of traces. Repeat the flag to name several'),
    ...flagsOf(SCORE_OPTIONS),
    flag('verbose', 'v', SWITCH, 'Also show peak live bytes, heap size and every failure'),
    flag('V', undefined, SWITCH, 'Like -v, and also print the name of each trace as it starts'),
    // Many lab scripts pass -a to mdriver, where it skips the check of the team's names.
    { flag: 'a', help: 'Ignored', type: SWITCH },
  ],
  formats: FORMATS,
  examples: [
    ['stress score --allocator ./mine.mjs -t traces'],
    ['stress score --allocator ./mine.mjs -f short1.rep --check-every 1'],
    ['stress score --allocator implicit --allocator explicit --formula sjtu'],
  ],
  exits: ['every trace passed', 'a trace failed'],
  async run({ traces = [], ...options }, flags) {
    const { runScore } = await import('./run.js');
    return runScore({
      ...options,
      traces: [...flags.texts('file'), ...flags.texts('trace-dir'), ...traces],
      onProgress: ({ allocator, trace, fraction }) =>
        flags.switch('V') ? say(`Testing ${allocator} on ${trace}`) : showBar('scoring', fraction),
    });
  },
});
