import type { Progress } from '../replay/result.js';
import { printable } from '../report/text.js';

const BAR_WIDTH = 30;
const REDRAW_MS = 100;
const CLEAR_LINE = '\r\x1b[K';

let drawnAt: number | undefined;

export function wantsColor(stream: NodeJS.WriteStream): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (NO_COLOR) return false;
  return FORCE_COLOR ? FORCE_COLOR !== '0' : stream.isTTY === true && TERM !== 'dumb';
}

export function showBar(label: string, fraction: number): void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return;
  if (drawnAt !== undefined && Date.now() - drawnAt < REDRAW_MS) return;
  drawnAt = Date.now();
  const bar = '█'.repeat(Math.round(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
  process.stderr.write(`${CLEAR_LINE}${label.padEnd(13)}${bar} ${Math.floor(fraction * 100)}%`);
}

export function showProgress({ pass, fraction }: Progress): void {
  showBar(`${pass} pass`, fraction);
}

export function clearProgress(): void {
  if (drawnAt !== undefined) process.stderr.write(CLEAR_LINE);
  drawnAt = undefined;
}

export function say(line: string): void {
  clearProgress();
  process.stderr.write(`${printable(line)}\n`);
}

export function tell(label: 'warning' | 'error', message: string): void {
  say(`${label}: ${message}`);
}
