export type Language = 'c' | 'c++';

/** The language of a file, by its name. Undefined if it is neither. A header counts: some allocators are nothing else. */
export function languageOf(path: string): Language | undefined {
  if (/\.(cc|cpp|cxx|c\+\+|hh|hpp|hxx)$/i.test(path)) return 'c++';
  return /\.[ch]$/i.test(path) ? 'c' : undefined;
}
