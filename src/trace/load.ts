import { readdir, stat } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../util/input-error.js';
import { reportPhase } from '../util/progress.js';
import type { Warn } from '../util/warnings.js';
import { filesMatching } from './glob.js';
import { refusal } from './messages.js';
import { explained, fileChunks, readTrace } from './read.js';
import type { Trace } from './trace.js';

const STDIN = '-';
const PACKAGED_TRACES = fileURLToPath(new URL('../../traces', import.meta.url));
const TRACE_FILE = /^[^.].*\.rep(\.gz)?$/is;
const GLOB_CHARACTER = /[*?[{(]/;
const ALLOCATOR_FILE = /\.(c|cc|cpp|wasm|[cm]?[jt]s)$/i;

async function filesInFolder(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch((error) => {
    throw explained(folder, error);
  });
  const names = entries.filter((entry) => !entry.isDirectory() && TRACE_FILE.test(entry.name));
  if (names.length === 0) throw refusal(folder, 0, 'the folder holds no .rep or .rep.gz files');
  return names.map((entry) => join(folder, entry.name)).sort();
}

/** `error` says why the input is not a plain path. */
async function expandGlob(input: string, error: unknown): Promise<string[]> {
  if (!GLOB_CHARACTER.test(input)) throw explained(input, error);
  const paths = await filesMatching(input.split(sep).join('/'));
  if (paths.length === 0) throw refusal(input, 0, 'no file matches this pattern');
  // A file that is really named "-" must not turn into standard input.
  return paths.map((path) => (path === STDIN ? `.${sep}${path}` : path));
}

async function filesOf(input: string): Promise<string[]> {
  if (input === STDIN) return [STDIN];
  if (input === '') throw new InputError("a trace's path is empty");
  if (ALLOCATOR_FILE.test(input)) throw refusal(input, 0, 'not a trace: an allocator goes after --allocator');
  return stat(input).then(
    (found) => (found.isDirectory() ? filesInFolder(input) : [input]),
    (error) => expandGlob(input, error),
  );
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
  const all = files.flat();
  for (const [index, file] of all.entries()) {
    const onProgress = (fraction: number): void => reportPhase('loading', (index + fraction) / all.length);
    if (file === STDIN) traces.push(await readTrace('stdin', process.stdin, warn));
    else traces.push({ ...(await readTrace(file, fileChunks(file, onProgress), warn)), path: file });
    onProgress(1);
  }
  return withDistinctNames(traces);
}

/** The shortest end of the path that no other file has, such as `a/t.rep`. */
function distinctEnd(path: string, others: readonly string[]): string {
  const parts = path.split(sep);
  const isShared = (length: number): boolean =>
    others.some((other) => other !== path && other.endsWith(sep + parts.slice(-length).join(sep)));
  let length = 1;
  while (length < parts.length && isShared(length)) length++;
  return parts.slice(-length).join('/');
}

/** Reports tell traces apart by name, so equal names are made longer. A file that is given twice keeps one name. */
function withDistinctNames(traces: readonly Trace[]): Trace[] {
  const pathsByName = new Map<string, string[]>();
  for (const { name, path } of traces)
    pathsByName.set(name, [...(pathsByName.get(name) ?? []), resolve(path ?? name)]);
  return traces.map((trace) =>
    trace.path
      ? { ...trace, name: distinctEnd(resolve(trace.path), pathsByName.get(trace.name) ?? []) }
      : trace,
  );
}

/** Undoes `withDistinctNames`. */
export function fileNameOf(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}
