// A loaded trace keeps neither its ids nor its text, so this reads an operation's text from the file again.
import { stat } from 'node:fs/promises';
import { fileChunks, textChunks } from './read.js';
import { alignmentOf, FREE, PLAIN, type Trace, ZEROED } from './trace.js';

const OPERATION = /^\W*(([afrcm])(?:\s+[^\s#]+){1,3})/i;
/** A last CR is left for the next chunk, which may start with its LF. */
const LINE_END = /\r\n|\n|\r(?!$)/;

async function readLine(path: string, line: number): Promise<string> {
  // A pipe cannot be read twice.
  if (!(await stat(path)).isFile()) return '';
  const decoder = new TextDecoder();
  let linesToSkip = line - 1;
  let partial = '';
  for await (const chunk of textChunks(path, fileChunks(path))) {
    const lines = (partial + decoder.decode(chunk, { stream: true })).split(LINE_END);
    partial = lines.pop() ?? '';
    if (linesToSkip < lines.length) return lines[linesToSkip];
    linesToSkip -= lines.length;
  }
  return partial;
}

/** The text of operation `op`. Where the file cannot be read again, the id is `?`. */
export async function quoteOperation(
  { path, kinds, sizes, lines, forms }: Trace,
  op: number,
): Promise<string> {
  const form = forms?.[op] ?? PLAIN;
  const letter = form === PLAIN ? 'afr'[kinds[op]] : form === ZEROED ? 'c' : 'm';
  const line = path === undefined ? '' : await readLine(path, lines[op]).catch(() => '');
  const [, text, foundLetter] = OPERATION.exec(line) ?? [];
  if (foundLetter?.toLowerCase() === letter) return text.replace(/\s+/g, ' ');
  return kinds[op] === FREE
    ? `${letter} ?`
    : `${letter} ? ${letter === 'm' ? `${alignmentOf(form)} ` : ''}${sizes[op]}`;
}
