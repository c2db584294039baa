// Reads the arguments with yargs. It prints nothing and runs nothing.

import yargs, { type Argv } from 'yargs';
import { type Command, flagNames, GENERAL_FLAGS, namesOf } from '../commands/common/command.js';
import { Flags } from '../commands/common/values.js';
import { InputError } from '../util/input-error.js';
import { flagSuggestion } from './suggest.js';

export interface CommandLine {
  readonly command: Command;
  /** The words that name the command, such as `stress`, `trace` and `info`. */
  readonly path: readonly string[];
  readonly operands: readonly string[];
  readonly flags: Flags;
  readonly wantsHelp: boolean;
}

/** yargs's name for the command that runs when no other is named. */
const DEFAULT_COMMAND = '$0';

function addFlags(parser: Argv, { flags }: Command): void {
  for (const { flag, type, alias = [] } of flags) {
    parser.option(flag, type.isSwitch ? { type: 'boolean', alias } : { type: 'string', nargs: 1, alias });
  }
}

const SWITCH_VALUES: Readonly<Record<string, boolean>> = {
  true: true,
  on: true,
  yes: true,
  1: true,
  false: false,
  off: false,
  no: false,
  0: false,
};

function switchesOf({ flags, subcommands = [] }: Command): string[] {
  const own = [...GENERAL_FLAGS, ...flags].filter(({ type }) => type.isSwitch);
  return [...namesOf(own), ...subcommands.flatMap(switchesOf)];
}

/** yargs takes every value of a switch but `true` for false. So `--flag=on` is rewritten as `--flag=true` here. */
function withPlainSwitches(args: readonly string[], switches: readonly string[]): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.map((arg, at) => {
    const [, flag, name, text] = /^(--([^=]+)|-[a-z]+)=(.*)$/is.exec(arg) ?? [];
    if (at > end || flag === undefined || !switches.includes(name ?? flag.slice(-1))) return arg;
    if (Object.hasOwn(SWITCH_VALUES, text.toLowerCase()))
      return `${flag}=${SWITCH_VALUES[text.toLowerCase()]}`;
    throw new InputError(
      `${flag} is a switch: its value must be true, on, yes or 1, or false, off, no or 0, not "${text}"`,
    );
  });
}

export async function parseCommandLine(
  args: readonly string[],
  root: Command,
  version: string,
): Promise<CommandLine> {
  let chosen = { command: root, path: [root.name] };

  // yargs calls a command's builder only when the arguments name that command.
  function addSubcommands(parser: Argv, parent: Command, parentPath: readonly string[]): void {
    for (const command of parent.subcommands ?? []) {
      parser.command(command.name, false, (inner) => {
        chosen = { command, path: [...parentPath, command.name] };
        addFlags(inner, command);
        addSubcommands(inner, command, chosen.path);
      });
    }
  }

  const parser = yargs()
    .locale('en')
    .version(version)
    .alias('help', 'h')
    .parserConfiguration({
      'camel-case-expansion': false,
      'dot-notation': false,
      'parse-positional-numbers': false,
    })
    .strictOptions()
    .exitProcess(false)
    .fail((message, error) => {
      if (!message) throw error;
      const suggestion = flagSuggestion(message, args, flagNames(chosen.command));
      throw new InputError(`${message}${suggestion} (see ${chosen.path.join(' ')} --help)`);
    })
    .command(DEFAULT_COMMAND, false, (inner) => addFlags(inner, root));
  addSubcommands(parser, root, chosen.path);
  // With a callback, yargs passes its own help or version text to it, instead of printing that text.
  let output = '';
  const argv = await parser.parseAsync(
    withPlainSwitches(args, switchesOf(root)),
    {},
    (_error, _argv, text) => {
      output = text;
    },
  );
  const flags = new Flags(argv);
  // For the word `help` at the end of the arguments, yargs makes a help text but does not set the flag.
  const wantsHelp = flags.switch('help') || (output !== '' && !flags.switch('version'));
  return { ...chosen, operands: argv._.slice(chosen.path.length - 1).map(String), flags, wantsHelp };
}
