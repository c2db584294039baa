import { formatsOf } from '../../report/formats.js';
import { type Command, testCommand } from '../common/command.js';
import { showStage } from '../common/console.js';
import { COMPARE_OPTIONS } from './options.js';
import type { CompareResult } from './result.js';
import { runCompare } from './run.js';

const FORMATS = formatsOf<CompareResult>({
  document: async (result) => (await import('./document.js')).compareDocument(result),
  // A label may be a path, so it cannot be a file name as it is. The number keeps the names apart.
  histograms: ({ results, config }) =>
    results.map(({ allocator, label, threads, latencyNs }) => [
      `${1 + config.allocators.indexOf(allocator)}-${label.replace(/[^\w.-]+/g, '_')}-t${threads}-`,
      latencyNs,
    ]),
});

export const compareCommand: Command = testCommand({
  name: 'compare',
  summary: 'Compare allocators side by side, on several thread counts',
  description: `Checks several allocators on one workload, times them in turns, and ranks them. If one fails, the others are still measured.`,
  options: COMPARE_OPTIONS,
  formats: FORMATS,
  examples: [
    ['stress compare --allocator glibc --allocator jemalloc --allocator tcmalloc app.rep'],
    ['stress compare --allocator shared --allocator ./mine.mjs --threads 1,2,8'],
    ['stress compare --thread-safe --allocator old.c --allocator new.c --html report.html'],
  ],
  exits: ['all passed', 'an allocator failed'],
  run: (options, flags) =>
    runCompare({ ...options, heapProfile: flags.text('html') !== undefined, onProgress: showStage }),
});
