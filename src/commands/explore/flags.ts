import { DEFAULT_THREAD_COUNTS } from '../../engine/scheduler/draw.js';
import { Destination, unusedPath } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { type Command, Exit, exitCodesHelp, type FlagTable, valueFlag } from '../common/command.js';
import { showBar, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import {
  COMPILE_FLAGS,
  HEAP_SIZE_HELP,
  RUN_FLAGS,
  readHeapFlags,
  readScenarios,
  redescribed,
  runFlags,
  TRACE_HELP,
} from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { EXPLORE_FORMATS } from './formats.js';
import { DEFAULT_SCHEDULES, DEFAULT_SECONDS, DEFAULT_TIMEOUT_SECONDS, runExplore } from './run.js';

const SEARCH = 'Search:';
const SAVE_STEM = 'heapstress-failure';

const EXPLORE_FLAGS: FlagTable = {
  schedules: valueFlag(
    SEARCH,
    `Number of schedules to try (default: ${DEFAULT_SCHEDULES}, or as many as fit in ${DEFAULT_SECONDS}s)`,
  ),
  duration: valueFlag(SEARCH, 'Search for this long, such as 30s or 5m'),
  scenario: valueFlag(
    SEARCH,
    'replay takes its requests from the traces; calls generates every kind of call; limits adds extreme sizes and fills the heap; all does all three (default: replay)',
  ),
  seed: valueFlag(SEARCH, 'The same seed gives the same schedules (default: random)'),
  threads: valueFlag(
    SEARCH,
    `Number of threads in each schedule (default: ${DEFAULT_THREAD_COUNTS.join(' or ')})`,
  ),
  'cross-free': valueFlag(
    SEARCH,
    'Share of blocks that are freed by another thread (default: varies between schedules)',
  ),
  timeout: valueFlag(
    SEARCH,
    `Report a hang when a call runs this long without reaching a point where threads can switch (default: ${DEFAULT_TIMEOUT_SECONDS}s)`,
  ),
  save: valueFlag(SEARCH, `Save a failure in this file (default: ${SAVE_STEM}.json)`),
  replay: valueFlag(SEARCH, 'Run the failure that is saved in this file, instead of searching'),
  'fail-on-warning': { ...RUN_FLAGS['fail-on-warning'], group: SEARCH },
  ...runFlags('allocator', 'layout', 'thread-cache', 'align'),
  'heap-size': redescribed('heap-size', `${HEAP_SIZE_HELP} (default: a small size that suits the allocator)`),
};

function readSavePath(flags: Flags): string | undefined {
  const path = flags.text('save');
  if (path === undefined)
    return flags.text('replay') === undefined ? unusedPath(SAVE_STEM, '.json') : undefined;
  if (path === '-') throw new InputError('--save needs a file, not stdout');
  // The constructor throws if the path cannot be written, so the user learns it before the search.
  new Destination(path);
  return path;
}

export const exploreCommand: Command = {
  name: 'explore',
  summary: 'Find races by trying many thread schedules, and repeat them',
  usage: '[options] [TRACE...]',
  description: `Looks for races. It runs short workloads, made from the traces, with only one thread running at a time. A schedule decides at which accesses to the heap the threads switch. The first failure is reduced to a short example that you can repeat. ${TRACE_HELP}`,
  flags: { ...EXPLORE_FLAGS, ...COMPILE_FLAGS, ...outputFlags(EXPLORE_FORMATS) },
  examples: [
    ['stress explore --allocator ./mine.mjs'],
    ['stress explore --allocator ./mine.mjs --seed 1234 --schedules 1'],
    [`stress explore --replay ${SAVE_STEM}.json`],
    ['stress explore --no-thread-cache --duration 5m'],
  ],
  footer: exitCodesHelp('passed', 'the allocator failed'),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const report = prepareOutputs(EXPLORE_FORMATS, flags);
    const result = await runExplore({
      ...readHeapFlags(flags),
      traces,
      scenarios: readScenarios(flags),
      schedules: flags.number('schedules'),
      durationMs: flags.milliseconds('duration'),
      seed: flags.number('seed'),
      threads: flags.number('threads'),
      crossFree: flags.number('cross-free'),
      allocator: flags.text('allocator'),
      save: readSavePath(flags),
      replay: flags.text('replay'),
      onWarning: (message) => tell('warning', message),
      onProgress: ({ fraction }) => showBar('exploring', fraction),
    });
    await report(result);
    return result.ok ? Exit.passed : Exit.failed;
  },
};
