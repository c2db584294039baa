import { fileChunks, textChunks } from '../../trace/read.js';
import { InputError } from '../../util/input-error.js';
import { isFile } from '../../util/text-file.js';

/** Says what is wrong with the file, as an error for the user. */
export interface Complaints {
  readonly missing: string;
  unreadable(cause: string): InputError;
  damaged(cause: string): InputError;
}

/** Like a trace, the file may be UTF-8 or UTF-16, and may be gzip. */
async function textOf(path: string): Promise<string> {
  const decoder = new TextDecoder();
  let text = '';
  for await (const chunk of textChunks(path, fileChunks(path)))
    text += decoder.decode(chunk, { stream: true });
  return text;
}

function isEmptyOrOfKind(text: string, kind: string): boolean {
  try {
    return JSON.parse(text).kind === kind;
  } catch {
    // --save is also the way to replace a damaged file.
    return new RegExp(`^\\s*($|\\{[^{]*"kind":\\s*"${kind}")`).test(text);
  }
}

/** `--save` may replace only an empty file, or one of the `kind` that it writes. */
export async function assertReplaceable(path: string | undefined, kind: string, what: string): Promise<void> {
  if (path === undefined || !isFile(path)) return;
  const text = await textOf(path).catch(() => undefined);
  if (text === undefined || !isEmptyOrOfKind(text, kind))
    throw new InputError(
      `--save would overwrite ${path}, which is not a ${what}: choose another name, or delete it`,
    );
}

/** Reads a baseline or a saved failure. */
export async function readStoredJson(
  path: string,
  { missing, unreadable, damaged }: Complaints,
): Promise<unknown> {
  const text = await textOf(path).catch((error) => {
    const { code = '', message } = error as NodeJS.ErrnoException;
    if (error instanceof InputError) throw damaged('it is a zip archive');
    throw unreadable({ ENOENT: missing, EISDIR: 'it is a folder' }[code] ?? message);
  });
  try {
    return JSON.parse(text);
  } catch (error) {
    throw damaged(`it is not JSON (${(error as Error).message})`);
  }
}
