import { stressJson } from './cli.js';
import { fixture } from './paths.js';

export const RARE_FAULTS = fixture('allocators/rare-faults.mjs');

/** The fault, the kind of failure, and the whole of the shrunk calls. */
export const CALLS_FAULTS = [
  [
    'firstCallIsRealloc',
    'exception',
    /^thread (\d): +b1 = malloc\(\d+\)\n(thread (?!\1)|.*detach.*\n.*attach.*\nthread )\d: +b1 = realloc\(b1, \d+\)$/,
  ],
  ['oneSize', 'bad-result', /^.*b1 = malloc\(8177\)\n.*usableSize\(b1\).*$/],
  ['reallocOfAligned', 'realloc-data-lost', /^.*b1 = alignedAlloc\(.*\n.*realloc\(b1, \d+\)$/],
  ['hugeRemoteFree', 'exception', /^thread (\d): +b1 = \w+\(.*\nthread (?!\1)\d: +free\(b1\)$/],
  ['largeCallocIsDirty', 'not-zeroed', /^.*b1 = .*\n.*b1.*\n.*b2 = calloc\(.*$/],
  ['firstOfHeapIsAligned', 'exception', /^.*b1 = alignedAlloc\(.*$/],
  ['largeAlignment', 'misaligned', /^.*b1 = alignedAlloc\(\d{7}, .*$/],
  ['oddLimit', 'exception', /^.*b1 = malloc\(7700[23]\)$/],
  ['refusesAfterHuge', 'null-result', /^.*b1 = malloc\(\d{10}\)\n.*b2 = malloc\(16\)$/],
];

export async function withRareFault(RARE) {
  const args = ['--allocator', RARE_FAULTS, '--scenario', 'calls', '--seed', '1'];
  return (await stressJson(args, { RARE })).report;
}
