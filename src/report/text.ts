import { stripVTControlCharacters } from 'node:util';
import type picocolors from 'picocolors';
import stringWidth from 'string-width';
import wrapAnsi from 'wrap-ansi';

export type Colors = ReturnType<typeof picocolors.createColors>;

/** A line of a report. One that is meant to be pasted is never broken. */
export type Line = string | { readonly verbatim: string };

/** Prose is no wider than this on any screen. */
export const PROSE_WIDTH = 80;

let screenWidth = Number.POSITIVE_INFINITY;

/** The columns that reports must fit in from now on. */
export function setScreenWidth(columns: number): void {
  screenWidth = columns;
}

/** The columns left on the screen after `line`. */
export function roomAfter(line: string): number {
  return Math.max(0, screenWidth - stringWidth(line));
}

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

/** A table that is too wide for the screen goes on below, with its first column again. */
export function fittedTable(
  rows: readonly (readonly string[])[],
  gap?: string,
  paintHead: (head: string) => string = String,
): string[] {
  const upTo = (end: number): string[] =>
    table(
      rows.map((row) => row.slice(0, end)),
      gap,
    );
  let end = rows[0].length;
  while (end > 2 && upTo(end).some((line) => stringWidth(line) > screenWidth)) end--;
  const [head, ...body] = upTo(end);
  const rest = rows.map((row) => [row[0], ...row.slice(end)]);
  return [
    paintHead(head),
    ...body,
    ...(rest[0].length > 1 ? ['', ...fittedTable(rest, gap, paintHead)] : []),
  ];
}

/**
 * Breaks at spaces only, so that paths and addresses stay whole. The first line starts with `indent`, and
 * the others with `hanging`.
 */
export function wrap(
  text: string,
  indent: string,
  hanging = indent,
  width = Math.min(PROSE_WIDTH, screenWidth),
): string[] {
  if (stringWidth(indent + text) <= width) return [indent + text];
  // wrap-ansi drops leading spaces and knows only one width, so the first line is wrapped on its own.
  const lead = indent + (/^ +/.exec(stripVTControlCharacters(text))?.[0] ?? '');
  const [first, ...rest] = wrapAnsi(text, width - stringWidth(lead)).split('\n');
  const others = rest.length > 0 ? wrapAnsi(rest.join(' '), width - stringWidth(hanging)).split('\n') : [];
  return [lead + first, ...others.map((line) => hanging + line)];
}

/** What does not fit goes on below the line's value, if it starts with a short label. */
function fitted(line: Line): string[] {
  if (typeof line !== 'string') return [line.verbatim];
  if (stringWidth(line) <= screenWidth) return [line];
  const label = /^.{0,10}\S {2,}/.exec(stripVTControlCharacters(line))?.[0] ?? '  ';
  return wrap(line, '', ' '.repeat(label.length), screenWidth);
}

/** A whole report, fitted to the screen, with a blank line between its sections. */
export function joinSections(sections: readonly (readonly Line[])[]): string {
  const filled = sections.filter((lines) => lines.length > 0);
  return `${filled.map((lines) => lines.flatMap(fitted).join('\n')).join('\n\n')}\n`;
}

/** A percentage that never rounds a real share down to nothing. */
export function shareText(part: number, whole = 1): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return share > 0 && share < 0.1 ? '<0.1%' : `${share.toFixed(1)}%`;
}
