import type { Stats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { glob, isDynamicPattern } from 'tinyglobby';
import { InputError } from '../util/input-error.js';
import type { Warn } from '../util/warnings.js';
import { refusal } from './messages.js';
import { withDistinctNames } from './names.js';
import { explained, fileChunks, readTrace } from './read.js';
import type { Trace } from './trace.js';

const STDIN = '-';
const PACKAGED_TRACES = fileURLToPath(new URL('../../traces', import.meta.url));
const TRACE_FILE = /^[^.].*\.rep(\.gz)?$/is;
const ALLOCATOR_FILE = /\.(c|wasm|[cm]?[jt]s)$/i;

/**
 * Returns undefined if the input is not a file but a glob. The error code for that differs on Windows, where
 * `*` is not valid in a path.
 */
async function statOrPattern(input: string, pattern: string): Promise<Stats | undefined> {
  try {
    return await stat(input);
  } catch (error) {
    if (isDynamicPattern(pattern)) return undefined;
    throw explained(input, error);
  }
}

async function filesInFolder(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch((error) => {
    throw explained(folder, error);
  });
  const names = entries.filter((entry) => !entry.isDirectory() && TRACE_FILE.test(entry.name));
  if (names.length === 0) throw refusal(folder, 0, 'the folder holds no .rep or .rep.gz files');
  return names.map((entry) => join(folder, entry.name)).sort();
}

/** Splits a pattern after its longest beginning that is a folder. That part is taken literally, whatever its characters. */
async function splitAtFolder(pattern: string): Promise<[folder: string, rest: string]> {
  for (let end = pattern.lastIndexOf('/'); end >= 0; end = end > 0 ? pattern.lastIndexOf('/', end - 1) : -1) {
    const folder = pattern.slice(0, end + 1);
    if ((await stat(folder).catch(() => undefined))?.isDirectory()) return [folder, pattern.slice(end + 1)];
  }
  return ['', pattern];
}

async function filesMatching(input: string, pattern: string): Promise<string[]> {
  const [folder, rest] = await splitAtFolder(pattern);
  // Brackets are common in the names of downloads. If they match nothing as a pattern, they are taken as text.
  for (const candidate of new Set([rest, rest.replace(/[()[\]{}]/g, '\\$&')])) {
    const matches = await glob(candidate, { cwd: folder || '.', expandDirectories: false });
    const paths = matches.sort().map((match) => join(folder, match));
    // A file that is really named "-" must not turn into standard input.
    if (paths.length > 0) return paths.map((path) => (path === STDIN ? `.${sep}${path}` : path));
  }
  throw refusal(input, 0, 'no file matches this pattern');
}

async function filesOf(input: string): Promise<string[]> {
  if (input === STDIN) return [STDIN];
  if (input === '') throw new InputError("a trace's path is empty");
  if (ALLOCATOR_FILE.test(input)) throw refusal(input, 0, 'not a trace: an allocator goes after --allocator');
  const pattern = input.split(sep).join('/');
  const found = await statOrPattern(input, pattern);
  if (!found) return filesMatching(input, pattern);
  return found.isDirectory() ? filesInFolder(input) : [input];
}

/**
 * Loads files, folders, globs and `-` in the order given, and the packaged traces when there are none.
 * Within a folder or a glob the order is by code unit, the same in every locale.
 */
export async function loadTraces(inputs: readonly string[], warn: Warn): Promise<Trace[]> {
  if (inputs.indexOf(STDIN) !== inputs.lastIndexOf(STDIN)) {
    throw new InputError('standard input ("-") can be read only once');
  }
  // All paths are resolved first, so that a mistyped one is reported before a long load begins.
  const files: string[][] = [];
  for (const input of inputs.length > 0 ? inputs : [PACKAGED_TRACES]) files.push(await filesOf(input));
  const traces: Trace[] = [];
  for (const file of files.flat()) {
    if (file === STDIN) traces.push(await readTrace('stdin', process.stdin, warn));
    else traces.push({ ...(await readTrace(file, fileChunks(file), warn)), path: file });
  }
  return withDistinctNames(traces);
}
