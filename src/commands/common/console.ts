import type { Progress } from '../../engine/result.js';
import { wrap } from '../../report/text.js';
import { printable } from '../../util/escape.js';
import { listenToPhases } from '../../util/progress.js';

const BAR_WIDTH = 30;
const MIN_BAR_WIDTH = 5;
const REDRAW_MS = 100;
const LOG_EVERY_MS = 10_000;
const ESTIMATE_AFTER_MS = 1000;
const CLEAR_LINE = '\r\x1b[K';

/** When the progress bar was last drawn, or undefined if it is not on the screen. */
let drawnAt: number | undefined;
/** When the latest line of progress was printed, or the first progress was reported. */
let loggedAt: number | undefined;
/** For each label: when its phase began, at which fraction, and its latest fraction. One phase may interrupt another. */
const phases = new Map<string, { readonly startMs: number; readonly start: number; fraction: number }>();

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
export function progressLine(label: string, fraction: number, columns: number, timeLeft = ''): string {
  const lead = `${label} `.padEnd(13);
  const percent = `${Math.floor(fraction * 100)}%${timeLeft}`;
  const width = Math.min(BAR_WIDTH, columns - 1 - lead.length - ' 100%'.length - timeLeft.length);
  if (width < MIN_BAR_WIDTH) return `${Math.floor(fraction * 100)}% ${label}`.slice(0, columns - 1);
  return `${lead}${'█'.repeat(Math.round(fraction * width)).padEnd(width, '░')} ${percent}`;
}

/** It assumes that the rest of the phase goes as fast as its start. Empty while too little is known. */
function timeLeftText(elapsedMs: number, done: number, fraction: number): string {
  if (elapsedMs < ESTIMATE_AFTER_MS || done <= 0 || fraction >= 1) return '';
  const seconds = Math.ceil(((elapsedMs / done) * (1 - fraction)) / 1000);
  return `, about ${seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`} left`;
}

/** A terminal gets a bar. A log gets a line now and then, so a short run prints none. */
export function showBar(label: string, fraction: number, now = Date.now()): void {
  let phase = phases.get(label);
  if (!phase || fraction < phase.fraction) phase = { startMs: now, start: fraction, fraction };
  phase.fraction = fraction;
  phases.set(label, phase);
  const timeLeft = timeLeftText(now - phase.startMs, fraction - phase.start, fraction);
  if (process.stderr.isTTY && process.env.TERM !== 'dumb') {
    if (drawnAt !== undefined && now - drawnAt < REDRAW_MS) return;
    drawnAt = now;
    process.stderr.write(CLEAR_LINE + progressLine(label, fraction, widthOf(process.stderr), timeLeft));
    return;
  }
  loggedAt ??= now;
  if (now - loggedAt < LOG_EVERY_MS) return;
  loggedAt = now;
  say(`progress: ${label} ${Math.floor(fraction * 100)}%${timeLeft}`);
}

export function showStage({ stage, fraction }: { stage: string; fraction: number }): void {
  showBar(stage, fraction);
}

export function showProgress({ pass, scenario, fraction }: Progress): void {
  showBar(scenario ?? `${pass} pass`, fraction);
}

/** Call this when a command starts. A phase's bar goes when it ends, because other output may follow. */
export function startProgress(): void {
  listenToPhases((label, fraction) => (fraction < 1 ? showBar(label, fraction) : clearProgress()));
}

/** Call this when a command ends. */
export function endProgress(): void {
  clearProgress();
  listenToPhases(undefined);
  phases.clear();
  loggedAt = undefined;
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
