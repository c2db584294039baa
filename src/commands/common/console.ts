import type { Progress } from '../../engine/result.js';
import { wrap } from '../../report/text.js';
import { printable } from '../../util/escape.js';

const BAR_WIDTH = 30;
const MIN_BAR_WIDTH = 5;
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** When the progress bar was last drawn, or undefined if it is not on the screen. */
let drawnAt: number | undefined;

export function wantsColor(stream: NodeJS.WriteStream): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (NO_COLOR) return false;
  return FORCE_COLOR ? FORCE_COLOR !== '0' : stream.isTTY === true && TERM !== 'dumb';
}

/** The width of a terminal in columns. A pipe or a file has no limit. */
export function widthOf(stream: NodeJS.WriteStream): number {
  return (stream.isTTY && stream.columns) || Number.POSITIVE_INFINITY;
}

/** The last column stays empty, because a line that the terminal wraps cannot be redrawn in place. */
export function progressLine(label: string, fraction: number, columns: number): string {
  const lead = `${label} `.padEnd(13);
  const percent = `${Math.floor(fraction * 100)}%`;
  const width = Math.min(BAR_WIDTH, columns - 1 - lead.length - ' 100%'.length);
  if (width < MIN_BAR_WIDTH) return `${percent} ${label}`.slice(0, columns - 1);
  return `${lead}${'█'.repeat(Math.round(fraction * width)).padEnd(width, '░')} ${percent}`;
}

export function showBar(label: string, fraction: number): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
  if (drawnAt !== undefined && Date.now() - drawnAt < REDRAW_MS) return;
  drawnAt = Date.now();
  process.stderr.write(CLEAR_LINE + progressLine(label, fraction, widthOf(process.stderr)));
}

export function showProgress({ pass, scenario, fraction }: Progress): void {
  showBar(scenario ?? `${pass} pass`, fraction);
}

export function clearProgress(): void {
  if (drawnAt !== undefined) process.stderr.write(CLEAR_LINE);
  drawnAt = undefined;
}

/** Prints a line on stderr, after removing the progress bar. */
export function say(line: string): void {
  clearProgress();
  process.stderr.write(`${printable(line)}\n`);
}

/** Prints a warning or an error on stderr, wrapped to the terminal's width. */
export function tell(label: 'warning' | 'error', message: string): void {
  for (const line of wrap(printable(`${label}: ${message}`), '', '  ', widthOf(process.stderr))) say(line);
}

/** Draws a bar on a terminal. Elsewhere it prints a line for each stage, and for every 25% of the timing. */
export function sweepReporter(what: string): (progress: { stage: string; fraction: number }) => void {
  let lastLine = '';
  return ({ stage, fraction }) => {
    if (process.stderr.isTTY && process.env.TERM !== 'dumb') return showBar(stage, fraction);
    const line =
      stage === 'timing' ? `timing ${what}: ${25 * Math.floor(4 * fraction)}%` : `${stage} ${what}`;
    if (line !== lastLine) say(line);
    lastLine = line;
  };
}
