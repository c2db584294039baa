import type { Argv, Options } from 'yargs';
import type { Flags } from './values.js';

export const Exit = { passed: 0, failed: 1, badInput: 2, internalError: 70 } as const;

export const MAIN_COMMAND = '$0';

export interface Command {
  /** In yargs's notation; `$0` is the main command. */
  readonly name: string;
  /** For the list of commands; `false` leaves it out. */
  readonly description: string | false;
  define(parser: Argv): Argv;
  /** Returns the exit code. */
  run(operands: readonly string[], flags: Flags): Promise<number>;
}

type Subcommands = Record<string, { builder: Command['define'] }>;

/** What the published types lack. */
interface Internals {
  getOptions(): Record<'key' | 'alias', object>;
  getInternalMethods(): { getCommandInstance(): { getCommandHandlers(): Subcommands } };
}

/** The commands defined so far, by name. */
export function subcommandsOf(parser: Argv): Subcommands {
  return (parser as Argv & Internals).getInternalMethods().getCommandInstance().getCommandHandlers();
}

/** The names and aliases of the flags defined so far. */
export function flagsOf(parser: Argv): string[] {
  const { key, alias } = (parser as Argv & Internals).getOptions();
  return [...new Set([...Object.keys(key), ...Object.values(alias).flat()])];
}

/** A flag that takes one value, which `Flags` reads. */
export function valueFlag(group: string, describe: string): Options {
  return { type: 'string', nargs: 1, group, describe };
}
