// Writes commands that a user can paste into a shell to repeat a run.

import type { ScenarioName } from '../../engine/result.js';
import { GiB, KiB, MiB } from '../../util/units.js';
import { commandLine } from './command-line.js';
import type { RunConfig } from './config.js';
import { scenarioWords } from './scenarios.js';

/** A size as a flag takes it, without rounding. */
export function exactSize(bytes: number): string {
  const unit = Object.entries({ GiB, MiB, KiB }).find(([, size]) => bytes % size === 0);
  return unit ? `${bytes / unit[1]}${unit[0]}` : String(bytes);
}

export function exactTime(ms: number): string {
  return ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`;
}

/** Null and true are defaults, so they need no flag. False becomes --no-FLAG. */
export function flagWords(flags: Readonly<Record<string, string | number | boolean | null>>): string[] {
  return Object.entries(flags).flatMap(([flag, value]) => {
    if (value === null || value === true) return [];
    return value === false ? [`--no-${flag}`] : [`--${flag}`, `${value}`];
  });
}

/** A path that starts with a dash would be read as a flag. */
export function operand(path: string): string {
  return /^-./.test(path) ? `./${path}` : path;
}

export interface Repeatable extends Omit<RunConfig, 'heapSize'> {
  /** Null leaves the size to the command. */
  readonly heapSize: number | null;
  readonly scenarios?: readonly ScenarioName[];
  readonly failOnWarning?: boolean;
}

/** The command that gives every thread the same work in the same order. */
export function repeatCommand(config: Repeatable, platform: string): string {
  const flags = flagWords({
    allocator: config.allocator,
    threads: config.threads,
    rounds: config.rounds,
    duration: config.durationMs && exactTime(config.durationMs),
    seed: config.seed,
    'cross-free': config.crossFree,
    layout: config.layout,
    align: config.align,
    'heap-size': config.heapSize && exactSize(config.heapSize),
    timeout: exactTime(config.timeoutMs),
    'thread-cache': config.threadCache,
  });
  const strictness = config.failOnWarning ? ['--fail-on-warning'] : [];
  return commandLine(
    [
      ...flags,
      ...(config.build?.flags ?? []),
      ...scenarioWords(config.scenarios ?? []),
      ...strictness,
      ...config.inputs.map(operand),
    ],
    platform,
  );
}
