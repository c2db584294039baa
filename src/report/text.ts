import type picocolors from 'picocolors';
import stringWidth from 'string-width';

export type Colors = ReturnType<typeof picocolors.createColors>;

export const SCREEN_WIDTH = 80;

/** Spells out control and direction characters, so that a user's text cannot steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u${code}`;
  });
}

/** Aligns the first columns to the left and the others to the right. */
export function table(rows: readonly (readonly string[])[], gap = '   ', leftColumns = 1): string[] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => stringWidth(row[column]))));
  const pad = (cell: string, column: number): string => {
    const space = ' '.repeat(widths[column] - stringWidth(cell));
    return column < leftColumns ? cell + space : space + cell;
  };
  return rows.map((row) => row.map(pad).join(gap).trimEnd());
}

/** Breaks at spaces only, so that paths and addresses stay whole. */
export function wrap(text: string, indent: string): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.length - 1;
    if (last >= 0 && stringWidth(`${lines[last]} ${word}`) <= SCREEN_WIDTH) lines[last] += ` ${word}`;
    else lines.push(indent + word);
  }
  return lines;
}

/** A percentage that never rounds a real share down to nothing. */
export function shareText(part: number, whole = 1): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return share > 0 && share < 0.1 ? '<0.1%' : `${share.toFixed(1)}%`;
}
