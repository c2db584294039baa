// Finds the files near an allocator that define what its build lacks.

import { dirname, relative, sep } from 'node:path';
import { globSync } from 'tinyglobby';
import { quote } from '../../../util/escape.js';
import { readTextIfAny } from '../../../util/text-file.js';
import { namesDefinedIn, withoutComments } from './definitions.js';
import type { BuildSettings } from './settings.js';

const MAX_FILES = 300;
const NOT_THE_ALLOCATOR = ['**/node_modules', '**/{test,bench,example}*/**'];

/** Compares a name from the linker, such as `pool::Heap::grow(int)`, with one that may lack its namespace. */
export function isSameName(linked: string, defined: string): boolean {
  return `::${linked.replace(/\(.*/, '')}`.endsWith(`::${defined}`);
}

/** The matching files beside the allocator's and below it, and then those in the rest of the project. */
function filesNear({ path, sources }: BuildSettings, pattern: string): string[] {
  const folder = dirname(path);
  // The project is the folder that the user is working in, if the allocator is inside it.
  const places = folder.startsWith(process.cwd() + sep) ? [folder, dirname(folder), process.cwd()] : [folder];
  const byDepth = (a: string, b: string): number =>
    a.split('/').length - b.split('/').length || a.localeCompare(b);
  const files = places.flatMap((cwd) =>
    globSync(`**/${pattern}`, { cwd, absolute: true, deep: 3, ignore: NOT_THE_ALLOCATOR }).sort(byDepth),
  );
  return [...new Set(files)].filter((file) => file !== path && !sources.includes(file)).slice(0, MAX_FILES);
}

/** If the compiler's error is about a header that lies nearby, this is a sentence that says how to find it. */
export function headerAdvice(settings: BuildSettings, error: string): string {
  const header = /([\w./-]+)(?:' file not found|: No such file)/.exec(error)?.[1];
  const [file] = header && !header.includes('..') ? filesNear(settings, header) : [];
  if (!header || !file) return '';
  const folder = relative('.', file.slice(0, -header.length)) || '.';
  return `. It is in ${folder}: add ${quote(`-I${folder}`)} to --cflags`;
}

/**
 * Says which files to add, or is undefined if none defines one of `missing`. The files that those need in turn are
 * named too. `defined` is what the build has already.
 */
export function siblingAdvice(
  settings: BuildSettings,
  missing: readonly string[],
  defined: readonly string[],
): string | undefined {
  const siblings = filesNear(settings, '*.{c,cc,cpp,cxx}')
    .map((file) => ({ file: relative('.', file), text: withoutComments(readTextIfAny(file) ?? '') }))
    .map((sibling) => ({ ...sibling, names: namesDefinedIn(sibling.text) }))
    .filter(({ names }) => !names.includes('main'));
  const known = new Set(defined);
  const wanted = new Set(missing);
  const found: { file: string; name: string }[] = [];
  for (const name of wanted) {
    const isIt = (other: string): boolean => !known.has(other) && isSameName(name, other);
    const sibling = siblings.find(({ names }) => names.some(isIt));
    if (!sibling) continue;
    found.push({ file: sibling.file, name });
    for (const other of sibling.names) known.add(other);
    for (const called of sibling.text.match(/[\w:]+(?=\s*\()/g) ?? []) wanted.add(called);
  }
  if (found.length === 0) return undefined;
  const flags = found.map(({ file }) => `--source ${quote(file)}`).join(' ');
  return `${found[0].file} defines ${found[0].name}: add ${flags}`;
}
