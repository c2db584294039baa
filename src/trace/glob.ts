// Expands a glob one folder at a time, so that a part which exists can be taken literally, whatever its characters.

import type { Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { dirname, join, parse } from 'node:path';
import { glob } from 'tinyglobby';

/** The first part of a pattern. A slash between braces, as in `{a,b/c}`, does not end it. */
const FIRST_PART = /^(?:\{[^{}]*\}|[^/])*/;
/** Every special character except `*` and `?`. */
const PUNCTUATION = /[()[\]{}!+@|]/g;

function statIfAny(path: string): Promise<Stats | undefined> {
  return stat(path).catch(() => undefined);
}

/** What one part of a pattern matches in `folder`: files for the last part, and folders for the others. */
async function entriesMatching(folder: string, part: string, isLast: boolean): Promise<string[]> {
  // The library lists no links to folders, but it lists what is in them.
  const patterns = isLast ? [part] : [`${part}/*`, `${part}/.*`];
  const matches = await glob(patterns, { cwd: folder, expandDirectories: false, onlyFiles: isLast });
  return [...new Set(matches.map((match) => join(folder, isLast ? match : dirname(match))))];
}

async function filesBelow(path: string, pattern: string): Promise<string[]> {
  const found = await statIfAny(path);
  if (pattern === '') return found && !found.isDirectory() ? [path] : [];
  if (!found?.isDirectory()) return [];
  const [name] = pattern.split('/', 1);
  if (await statIfAny(join(path, name))) return filesBelow(join(path, name), pattern.slice(name.length + 1));

  const [part] = FIRST_PART.exec(pattern) as RegExpExecArray;
  const rest = pattern.slice(part.length + 1);
  // Brackets are common in the names of downloads. If they match nothing as a pattern, they are taken as text.
  for (const candidate of new Set([part, part.replace(PUNCTUATION, '\\$&')])) {
    const entries = await entriesMatching(path, candidate, rest === '');
    const files = (await Promise.all(entries.map((entry) => filesBelow(entry, rest)))).flat();
    if (files.length > 0) return files;
  }
  return [];
}

/** The files that match, sorted by code unit. `pattern` has forward slashes. */
export async function filesMatching(pattern: string): Promise<string[]> {
  const { root } = parse(pattern);
  return [...new Set(await filesBelow(root || '.', pattern.slice(root.length)))].sort();
}
