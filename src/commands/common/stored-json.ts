import { fileChunks, textChunks } from '../../trace/read.js';
import { InputError } from '../../util/input-error.js';

/** Says what is wrong with the file, as an error for the user. */
export interface Complaints {
  readonly missing: string;
  unreadable(cause: string): InputError;
  damaged(cause: string): InputError;
}

/** Reads a baseline or a saved failure. Like a trace, it may be UTF-8 or UTF-16, and may be gzip. */
export async function readStoredJson(
  path: string,
  { missing, unreadable, damaged }: Complaints,
): Promise<unknown> {
  const decoder = new TextDecoder();
  let text = '';
  try {
    for await (const chunk of textChunks(path, fileChunks(path)))
      text += decoder.decode(chunk, { stream: true });
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    if (error instanceof InputError) throw damaged('it is a zip archive');
    throw unreadable({ ENOENT: missing, EISDIR: 'it is a folder' }[code] ?? message);
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    throw damaged(`it is not JSON (${(error as Error).message})`);
  }
}
