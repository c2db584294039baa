import { HeapError } from './errors.js';

/** What other allocators and common usage call our options, in lower case. */
const OTHER_NAMES: Readonly<Record<string, readonly string[]>> = {
  bytes: ['size', 'end', 'length', 'bytelength', 'capacity', 'heapsize', 'heapbytes', 'maxbytes', 'maxsize'],
  buffer: ['buf', 'memory', 'mem', 'sab', 'arraybuffer', 'sharedbuffer', 'sharedarraybuffer'],
  byteOffset: ['start', 'offset', 'base', 'begin', 'startoffset', 'heapbase', 'heapstart'],
  layout: ['buckets', 'classes', 'sizeclasses', 'bins'],
  alignment: ['align'],
  threadCache: ['cache', 'tcache'],
  eagerPages: [],
  debug: [],
  owner: ['thread', 'threadid', 'tid', 'ownerid'],
  lockTimeoutMs: ['timeout', 'timeoutms', 'locktimeout'],
};
/** Real words that are one letter away from an option. */
const UNRELATED = ['owned', 'buffed'];

/**
 * Throws for a key that is meant as one of `options` and has another name. If it were ignored, a heap could
 * overwrite bytes that its user wanted to keep. Other keys are ignored.
 */
export function refuseMisnamedOptions(given: object, options: readonly string[]): void {
  for (const [key, value] of Object.entries(given)) {
    if (value === undefined || options.includes(key)) continue;
    const plain = key.toLowerCase().replace(/[-_ ]/g, '');
    const meant = options.find(
      (option) => OTHER_NAMES[option].includes(plain) || isTypoOf(plain, option.toLowerCase()),
    );
    if (meant) throw new HeapError('BAD_SETTING', `the option is called ${meant}, not ${key}`);
  }
}

/** Whether at most one letter is wrong, missing or extra, or two neighbours are swapped. */
function isTypoOf(word: string, option: string): boolean {
  if (UNRELATED.includes(word)) return false;
  let at = 0;
  while (at < word.length && word[at] === option[at]) at++;
  const restsMatch = (skipped: number, skippedInOption: number): boolean =>
    word.slice(at + skipped) === option.slice(at + skippedInOption);
  const isSwap = word[at] === option[at + 1] && word[at + 1] === option[at] && restsMatch(2, 2);
  return isSwap || restsMatch(1, 1) || restsMatch(1, 0) || restsMatch(0, 1);
}
