import { dirname, join } from 'node:path';
import { readTextIfAny } from '../../../util/text-file.js';

export type Language = 'c' | 'c++';

/** The language of a file, by its name. Undefined if it is neither. A header counts: some allocators are nothing else. */
export function languageOf(path: string): Language | undefined {
  if (/\.(cc|cpp|cxx|c\+\+|hh|hpp|hxx)$/i.test(path)) return 'c++';
  return /\.[ch]$/i.test(path) ? 'c' : undefined;
}

/** A .h file is C++ if it, or a header that it includes, needs C++ and makes no allowance for C. */
export function languageOfAllocator(path: string): Language {
  if (!/\.h$/i.test(path)) return languageOf(path) ?? 'c';
  const own = readTextIfAny(path) ?? '';
  const included = [...own.matchAll(/#\s*include\s*"(.+?)"/g)].map(([, name]) =>
    readTextIfAny(join(dirname(path), name)),
  );
  const needsCxx = (text = ''): boolean =>
    /^\s*(template\s*<|(namespace|class) \w+\s*[{:]|#\s*include\s*<\w+>)/m.test(text) &&
    !text.includes('__cplusplus');
  return [own, ...included].some(needsCxx) ? 'c++' : 'c';
}
