import type { Flags } from './values.js';

export const Exit = { passed: 0, failed: 1, badInput: 2, internalError: 70 } as const;

export interface Flag {
  /** The heading that the help lists it under. A flag without one is accepted, but not listed. */
  readonly group?: string;
  readonly describe: string;
  readonly takesValue: boolean;
  /** A one-letter name. */
  readonly alias?: string;
}

export type FlagTable = Readonly<Record<string, Flag>>;

/** The parser, the help and the completion scripts are all made from this description of a command. */
export interface Command {
  readonly name: string;
  /** One line, for the list of commands. */
  readonly summary: string;
  /** What follows the name in the usage line. */
  readonly usage: string;
  /** The first paragraph of the help. The default is the summary. */
  readonly description?: string;
  readonly flags: FlagTable;
  readonly subcommands?: readonly Command[];
  readonly examples?: readonly (readonly [commandLine: string, purpose?: string])[];
  /** The last paragraph of the help. */
  readonly footer?: string;
  /** Returns the exit code. */
  run(operands: readonly string[], flags: Flags): Promise<number>;
}

export const GENERAL_GROUP = 'Options:';

/** A flag that takes one value. */
export function valueFlag(group: string, describe: string): Flag {
  return { group, describe, takesValue: true };
}

/** A flag that is on or off. */
export function switchFlag(group: string, describe: string): Flag {
  return { group, describe, takesValue: false };
}

/** Every command accepts these flags. */
export const GENERAL_FLAGS: FlagTable = {
  help: { ...switchFlag(GENERAL_GROUP, 'Show help'), alias: 'h' },
  version: switchFlag(GENERAL_GROUP, 'Show version number'),
};

/** The names and aliases of all the flags that a command accepts, without dashes. */
export function flagNames({ flags }: Command): string[] {
  const entries = Object.entries({ ...GENERAL_FLAGS, ...flags });
  return entries.flatMap(([name, { alias }]) => (alias ? [name, alias] : [name]));
}

/** The footer of a command's help. */
export function exitCodesHelp(passed: string, failed: string): string {
  return `Exit codes: ${Exit.passed} ${passed}, ${Exit.failed} ${failed}, ${Exit.badInput} bad usage or input.`;
}
