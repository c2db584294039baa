import { InputError } from '../util/input-error.js';

/** Escapes control and text-direction characters, so that text from a file cannot control the terminal. */
export function escapeInvisible(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`);
}

/** `file:line: text`, or `file: text` for line 0. */
export function located(source: string, line: number, text: string): string {
  return escapeInvisible(`${source}${line > 0 ? `:${line}` : ''}: ${text}`);
}

export function refusal(source: string, line: number, cause: string): InputError {
  return new InputError(located(source, line, cause));
}
