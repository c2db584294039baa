// A loaded trace keeps neither its ids nor its text, so the line at fault is looked up in its file.
import { readFile, stat } from 'node:fs/promises';
import { basename, isAbsolute, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { glob } from 'tinyglobby';
import { MAX_UNPACKED_AT_ONCE } from '../trace/limits.js';
import { FREE, type Trace } from '../trace/trace.js';

const PACKAGED_TRACES = fileURLToPath(new URL('../../traces', import.meta.url));
const LETTERS = 'afr';
const OPERATION = /^\W*(([afr])[ \t]+[^\s#]+(?:[ \t]+[^\s#]+)?)/i;

async function filesNamed(name: string, input: string): Promise<string[]> {
  const pattern = input.split(sep).join('/');
  const found = await stat(input).catch(() => undefined);
  const paths = found
    ? [found.isDirectory() ? join(input, name) : input]
    : (await glob(pattern, { expandDirectories: false, absolute: isAbsolute(input) })).sort();
  const named = paths.filter((path) => basename(path) === name);
  // A pipe cannot be read twice.
  const stats = await Promise.all(named.map((path) => stat(path).catch(() => undefined)));
  return named.filter((_, index) => stats[index]?.isFile());
}

async function readLine(path: string, line: number): Promise<string> {
  const raw = await readFile(path);
  const bytes = raw[0] === 0x1f ? gunzipSync(raw, { maxOutputLength: MAX_UNPACKED_AT_ONCE }) : raw;
  // An operation is ASCII, so dropping the zero bytes reads UTF-16 too.
  const text = bytes.toString('latin1').replaceAll('\0', '');
  return text.split(/\r\n?|\n/, line)[line - 1] ?? '';
}

/** The text of operation `op` of `traces[index]`. Where the file cannot be read again, the id is `?`. */
export async function quoteOperation(
  inputs: readonly string[],
  traces: readonly Trace[],
  index: number,
  op: number,
): Promise<string> {
  const { name, kinds, sizes, lines } = traces[index];
  const letter = LETTERS[kinds[op]];
  const places = inputs.length > 0 ? inputs : [PACKAGED_TRACES];
  const files = (await Promise.all(places.map((input) => filesNamed(name, input)))).flat();
  const namesakesBefore = traces.slice(0, index).filter((trace) => trace.name === name).length;
  const line = await readLine(files[namesakesBefore], lines[op]).catch(() => '');
  const [, text, foundLetter] = OPERATION.exec(line) ?? [];
  if (foundLetter?.toLowerCase() === letter) return text.replace(/\s+/g, ' ');
  return kinds[op] === FREE ? `${letter} ?` : `${letter} ? ${sizes[op]}`;
}
