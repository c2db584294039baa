import { existsSync } from 'node:fs';
import type { Options } from 'yargs';
import { EXPLORE_FORMATS } from '../../report/formats.js';
import { Destination } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { type Command, Exit, valueFlag } from '../common/command.js';
import { showBar, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { RUN_FLAGS, readHeapFlags } from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { DEFAULT_SCHEDULES, DEFAULT_SECONDS, DEFAULT_TIMEOUT_SECONDS, runExplore } from './run.js';
import { renderExplore } from './terminal.js';

const USAGE = `Usage: $0 explore [options] [TRACE...]

Looks for races. Runs short workloads one thread at a time, switching between
accesses to the heap as a seeded scheduler says, and shrinks the first failure.
The workloads are made from the TRACEs; with none, from the packaged traces.`;

const EXAMPLES = `Examples:
  $0 explore --allocator ./mine.mjs
  $0 explore --allocator ./mine.mjs --seed 1234 --schedules 1
  $0 explore --replay heapstress-failure.json
  $0 explore --no-thread-cache --duration 5m

Exit codes: 0 passed, 1 the allocator failed, 2 bad usage or input.`;

const SEARCH = 'Search:';
const SAVE_STEM = 'heapstress-failure';

const EXPLORE_FLAGS: Readonly<Record<string, Options>> = {
  schedules: valueFlag(
    SEARCH,
    `Schedules to try (default: ${DEFAULT_SCHEDULES}, within ${DEFAULT_SECONDS}s)`,
  ),
  duration: valueFlag(SEARCH, 'Search for this long, such as 30s or 5m'),
  seed: valueFlag(SEARCH, 'Fixes every schedule (default: random)'),
  threads: valueFlag(SEARCH, 'Threads in each schedule (default: 2 or 3)'),
  'cross-free': valueFlag(SEARCH, 'Share of frees done by another thread (default: varies)'),
  timeout: valueFlag(
    SEARCH,
    `A call that does not yield for this long is a hang (default: ${DEFAULT_TIMEOUT_SECONDS}s)`,
  ),
  save: valueFlag(SEARCH, `Save a failure in this file (default: ${SAVE_STEM}.json)`),
  replay: valueFlag(SEARCH, 'Run a saved failure, in place of a search'),
  ...Object.fromEntries(
    ['allocator', 'layout', 'thread-cache', 'align'].map((flag) => [flag, RUN_FLAGS[flag]]),
  ),
  'heap-size': {
    ...RUN_FLAGS['heap-size'],
    describe: '16KiB to 4GiB (default: a small one that suits the allocator)',
  },
};

/** An earlier failure is not overwritten unasked. */
function unusedName(): string {
  let name = `${SAVE_STEM}.json`;
  for (let count = 2; existsSync(name); count++) name = `${SAVE_STEM}-${count}.json`;
  return name;
}

function readSavePath(flags: Flags): string | undefined {
  const path = flags.text('save');
  if (path === undefined) return flags.text('replay') === undefined ? unusedName() : undefined;
  if (path === '-') throw new InputError('--save needs a file, not stdout');
  // It refuses a path that cannot be written.
  new Destination(path);
  return path;
}

export const exploreCommand: Command = {
  name: 'explore',
  description: 'Find races under seeded thread schedules, and repeat them',
  define: (parser) =>
    parser.usage(USAGE).options(EXPLORE_FLAGS).options(outputFlags(EXPLORE_FORMATS)).epilogue(EXAMPLES),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const report = prepareOutputs(EXPLORE_FORMATS, flags, renderExplore);
    const result = await runExplore({
      ...readHeapFlags(flags),
      traces,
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
