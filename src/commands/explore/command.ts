import { formatsOf } from '../../report/formats.js';
import { Destination, unusedPath } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { type Command, testCommand } from '../common/command.js';
import { showBar } from '../common/console.js';
import type { Flags } from '../common/values.js';
import { EXPLORE_OPTIONS, SAVE_STEM } from './options.js';
import type { ExploreResult } from './result.js';
import { runExplore } from './run.js';

function readSavePath(flags: Flags): string | undefined {
  const path = flags.text('save');
  if (path === undefined)
    return flags.text('replay') === undefined ? unusedPath(SAVE_STEM, '.json') : undefined;
  if (path === '-') throw new InputError('--save needs a file, not stdout');
  // The constructor throws if the path cannot be written, so the user learns it before the search.
  new Destination(path);
  return path;
}

const FORMATS = formatsOf<ExploreResult>({
  document: async (result) => (await import('./document.js')).exploreDocument(result),
});

export const exploreCommand: Command = testCommand({
  name: 'explore',
  summary: 'Find races by trying many thread schedules, and repeat them',
  description: `Looks for races. It runs short workloads, made from the traces, with only one thread running at a time. A schedule decides at which accesses to the heap the threads switch. The first failure is reduced to a short example that you can repeat.`,
  options: EXPLORE_OPTIONS,
  formats: FORMATS,
  examples: [
    ['stress explore --allocator ./mine.mjs'],
    ['stress explore --allocator ./mine.mjs --seed 1234 --schedules 1'],
    [`stress explore --replay ${SAVE_STEM}.json`],
    ['stress explore --no-thread-cache --duration 5m'],
  ],
  exits: ['passed', 'the allocator failed'],
  run: (options, flags) =>
    runExplore({
      ...options,
      save: readSavePath(flags),
      onProgress: ({ fraction }) => showBar('exploring', fraction),
    }),
});
