import { printable } from '../../report/text.js';
import { GiB, KiB, MiB } from '../../util/units.js';
import type { RunConfig } from './config.js';

/** Quotes one argument for the platform's usual shell. */
export function quote(word: string, platform: string): string {
  if (platform === 'win32')
    return /^[\w./:\\-]+$/.test(word) ? word : `"${printable(word).replaceAll('"', '""')}"`;
  if (/^[\w./:,=@+-]+$/.test(word)) return word;
  if (printable(word) === word) return `'${word.replaceAll("'", "'\\''")}'`;
  return `$'${printable(word.replace(/[\\']/g, '\\$&'))}'`;
}

export function exactSize(bytes: number): string {
  const unit = Object.entries({ GiB, MiB, KiB }).find(([, size]) => bytes % size === 0);
  return unit ? `${bytes / unit[1]}${unit[0]}` : String(bytes);
}

export function exactTime(ms: number): string {
  return ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`;
}

/** The command that gives every thread the same work in the same order. */
export function repeatCommand(config: RunConfig, platform: string): string {
  const flags = {
    allocator: config.allocator,
    threads: config.threads,
    rounds: config.rounds,
    duration: config.durationMs && exactTime(config.durationMs),
    seed: config.seed,
    'cross-free': config.crossFree,
    layout: config.layout,
    align: config.align,
    'heap-size': exactSize(config.heapSize),
    timeout: exactTime(config.timeoutMs),
  };
  const words = Object.entries(flags).flatMap(([flag, value]) =>
    value === null ? [] : [`--${flag}`, `${value}`],
  );
  if (config.threadCache === false) words.push('--no-thread-cache');
  const inputs = config.inputs.map((input) => (/^-./.test(input) ? `./${input}` : input));
  return ['stress', ...words, ...inputs].map((word) => quote(word, platform)).join(' ');
}
