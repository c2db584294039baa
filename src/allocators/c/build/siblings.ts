// Finds the files near an allocator that define what its build lacks.
import { dirname, relative, sep } from 'node:path';
import { globSync } from 'tinyglobby';
import { readTextIfAny } from '../../../util/text-file.js';
import { namesDefinedIn, withoutComments } from './definitions.js';
import type { BuildSettings } from './settings.js';

const MOST_FILES = 300;
const NOT_THE_ALLOCATOR = ['**/node_modules', '**/{test,bench,example}*/**'];

/** Compares a name from the linker, such as `pool::Heap::grow(int)`, with one that may lack its namespace. */
export function isSameName(linked: string, defined: string): boolean {
  return `::${linked.replace(/\(.*/, '')}`.endsWith(`::${defined}`);
}

/** The source files beside the allocator's and below it, and then those in the folders next to its own. */
function filesNear({ path, sources }: BuildSettings): string[] {
  const folder = dirname(path);
  // Only the project that the user is working in is searched.
  const isInProject = dirname(folder).startsWith(process.cwd() + sep) || dirname(folder) === process.cwd();
  const files = [folder, ...(isInProject ? [dirname(folder), process.cwd()] : [])].flatMap((cwd) =>
    globSync('**/*.{c,cc,cpp,cxx}', { cwd, absolute: true, deep: 3, ignore: NOT_THE_ALLOCATOR }).sort(
      (a, b) => a.split('/').length - b.split('/').length || a.localeCompare(b),
    ),
  );
  return [...new Set(files)].filter((file) => file !== path && !sources.includes(file)).slice(0, MOST_FILES);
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
  const siblings = filesNear(settings)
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
  const quoted = (file: string): string => (/^[\w./-]+$/.test(file) ? file : JSON.stringify(file));
  const flags = found.map(({ file }) => `--source ${quoted(file)}`).join(' ');
  return `${found[0].file} defines ${found[0].name}: add ${flags}`;
}
