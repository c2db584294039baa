import { formatsOf } from '../../report/formats.js';
import { type Command, testCommand } from '../common/command.js';
import { showStage } from '../common/console.js';
import { flagsOf } from '../common/option-table.js';
import { COMPARISON } from '../common/sweep/options.js';
import { SWITCH } from '../common/values.js';
import { LAYOUTS_OPTIONS } from './options.js';
import type { LayoutsResult } from './result.js';
import { runLayouts } from './run.js';

const FORMATS = formatsOf<LayoutsResult>({
  document: async (result) => (await import('./document.js')).layoutsDocument(result),
  histograms: ({ results, cacheContrast }) =>
    [...results, ...cacheContrast].map(({ label, threads, threadCache, latencyNs }) => [
      `${label}-t${threads}-${threadCache === false ? 'uncached-' : ''}`,
      latencyNs,
    ]),
});

export const layoutsCommand: Command = testCommand({
  name: 'layouts',
  summary: 'Compare bucket layouts, and find the buckets that threads wait for',
  description: `A bucket is a size class, and a layout says which block sizes go in which bucket. This command counts how often threads want the same bucket's lock under each layout, and recommends one. The count is the same in every run. A short timing confirms it.`,
  options: LAYOUTS_OPTIONS,
  flags: [
    ...flagsOf(LAYOUTS_OPTIONS),
    {
      flag: 'verbose',
      alias: 'v',
      group: COMPARISON,
      help: 'Also show the timed figures, and every bucket of every layout',
      type: SWITCH,
    },
  ],
  formats: FORMATS,
  examples: [
    ['stress layouts --suggest my-app.rep'],
    ['stress layouts --no-thread-cache --threads 1,2,8'],
    ['stress layouts --layout pow2 --layout 32,64,256,4096 --verbose'],
  ],
  exits: ['measured', 'the allocator failed'],
  run: (options) => runLayouts({ ...options, onProgress: showStage }),
});
