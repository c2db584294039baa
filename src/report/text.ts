import { stripVTControlCharacters } from 'node:util';
import type picocolors from 'picocolors';
import stringWidth from 'string-width';
import wrapAnsi from 'wrap-ansi';

export type Colors = ReturnType<typeof picocolors.createColors>;

/** Where a terminal report goes, and how much of it the user wants. */
export interface Screen {
  readonly colors: Colors;
  /** Infinity for a pipe or a file. */
  readonly columns: number;
  readonly verbose: boolean;
}

/** Prose is no wider than this on any screen. */
export const PROSE_WIDTH = 80;

/**
 * Breaks at spaces only, so that paths and addresses stay whole. The first line starts with `indent`, and
 * the others with `hanging`.
 */
export function wrap(text: string, indent: string, hanging: string, width: number): string[] {
  if (stringWidth(indent + text) <= width) return [indent + text];
  // wrap-ansi drops leading spaces and knows only one width, so the first line is wrapped on its own.
  const lead = indent + (/^ +/.exec(stripVTControlCharacters(text))?.[0] ?? '');
  const [first, ...rest] = wrapAnsi(text, width - stringWidth(lead)).split('\n');
  const others = rest.length > 0 ? wrapAnsi(rest.join(' '), width - stringWidth(hanging)).split('\n') : [];
  return [lead + first, ...others.map((line) => hanging + line)];
}

/** A percentage. A share that is tiny but not zero is written as <0.1%. */
export function shareText(part: number, whole = 1): string {
  const share = whole > 0 ? (100 * part) / whole : 0;
  return share > 0 && share < 0.1 ? '<0.1%' : `${share.toFixed(1)}%`;
}
