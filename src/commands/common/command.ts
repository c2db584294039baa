import type { Host } from '../../engine/workers/host.js';
import type { Formats } from '../../report/formats.js';
import { tell } from './console.js';
import { type Call, type Flag, flagsOf, type Given, type OptionTable, readOptions } from './option-table.js';
import { outputFlags, prepareOutputs } from './outputs.js';
import { type Flags, SWITCH } from './values.js';

export const Exit = { passed: 0, failed: 1, badInput: 2, internalError: 70 } as const;

/** The parser, the help and the completion scripts are all made from this description of a command. */
export interface Command {
  readonly name: string;
  /** One line, for the list of commands. */
  readonly summary: string;
  /** What follows the name in the usage line. */
  readonly usage: string;
  /** The first paragraph of the help. The default is the summary. */
  readonly description?: string;
  readonly flags: readonly Flag[];
  readonly subcommands?: readonly Command[];
  readonly examples?: readonly (readonly [commandLine: string, purpose?: string])[];
  /** The last paragraph of the help. */
  readonly footer?: string;
  /** Returns the exit code. */
  run(operands: readonly string[], flags: Flags, host?: Host): Promise<number>;
}

export const GENERAL_GROUP = 'Options:';

/** Every command accepts these flags. */
export const GENERAL_FLAGS: readonly Flag[] = [
  { flag: 'help', alias: 'h', group: GENERAL_GROUP, help: 'Show help', type: SWITCH },
  { flag: 'version', group: GENERAL_GROUP, help: 'Show version number', type: SWITCH },
];

/** The names and aliases of these flags, without dashes. */
export function namesOf(flags: readonly Flag[]): string[] {
  return flags.flatMap(({ flag, alias }) => (alias ? [flag, alias] : flag));
}

export function flagNames({ flags }: Command): string[] {
  return namesOf([...GENERAL_FLAGS, ...flags]);
}

const TRACE_HELP =
  'A TRACE is a .rep file, a folder, a glob, or - for stdin. If you name none, the traces that come with heapstress are used.';

interface TestCommand<Table, Result> extends Pick<Command, 'name' | 'summary' | 'examples'> {
  readonly description: string;
  readonly options: Table;
  /** All flags but those of the reports, if the command line has some that the library lacks. */
  readonly flags?: readonly Flag[];
  readonly formats: Formats<Result>;
  /** What the exit codes 0 and 1 mean. */
  readonly exits: readonly [passed: string, failed: string];
  run(options: Given<Table> & Call<unknown>, flags: Flags): Promise<Result>;
}

/** A command that tests an allocator on traces: it reads its options, runs, and writes its reports. */
export function testCommand<Table extends OptionTable, Result extends { readonly ok: boolean }>({
  options,
  flags: ownFlags = flagsOf(options),
  formats,
  exits: [passed, failed],
  run,
  ...texts
}: TestCommand<Table, Result>): Command {
  return {
    ...texts,
    usage: '[options] [TRACE...]',
    description: `${texts.description} ${TRACE_HELP}`,
    flags: [...ownFlags, ...outputFlags(formats)],
    footer: `Exit codes: ${Exit.passed} ${passed}, ${Exit.failed} ${failed}, ${Exit.badInput} bad usage or input.`,
    async run(traces, flags, host): Promise<number> {
      const given = { ...readOptions(options, flags), host };
      const report = prepareOutputs(formats, flags);
      const result = await run({ ...given, traces, onWarning: (message) => tell('warning', message) }, flags);
      await report(result);
      return result.ok ? Exit.passed : Exit.failed;
    },
  };
}
