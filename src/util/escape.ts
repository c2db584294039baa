// Makes a user's text safe to print, and to paste into a shell.

/** Writes control and text-direction characters as escapes, so that a user's text cannot control the terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u${code}`;
  });
}

/** Quotes one argument for the platform's usual shell. */
export function quote(word: string, platform: string = process.platform): string {
  if (platform === 'win32')
    return /^[\w./:\\-]+$/.test(word) ? word : `"${printable(word).replaceAll('"', '""')}"`;
  if (/^[\w./:,=@+-]+$/.test(word)) return word;
  if (printable(word) === word) return `'${word.replaceAll("'", "'\\''")}'`;
  return `$'${printable(word.replace(/[\\']/g, '\\$&'))}'`;
}
