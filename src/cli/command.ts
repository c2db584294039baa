import type { Argv, Options } from 'yargs';
import type { Flags } from './values.js';

export const Exit = { passed: 0, failed: 1, badInput: 2, interrupted: 130 } as const;

export interface Command {
  /** In yargs's notation; `$0` is the main command. */
  readonly name: string;
  /** For the list of commands; `false` leaves it out. */
  readonly description: string | false;
  define(parser: Argv): Argv;
  /** Returns the exit code. */
  run(operands: readonly string[], flags: Flags): Promise<number>;
}

/** A flag that takes one value, which `Flags` reads. */
export function valueFlag(group: string, describe: string): Options {
  return { type: 'string', nargs: 1, group, describe };
}
