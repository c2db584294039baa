// Runs one command line. It leaves signals and the end of the process to main.ts.
import { createRequire } from 'node:module';
import type { Argv } from 'yargs';
import { type Command, Exit, flagsOf, MAIN_COMMAND, subcommandsOf } from '../commands/common/command.js';
import { clearProgress, widthOf } from '../commands/common/console.js';
import { Flags } from '../commands/common/values.js';
import { PROSE_WIDTH, setScreenWidth } from '../report/text.js';
import { InputError } from '../util/input-error.js';
import { explain } from './exits.js';
import { narrowHelp } from './help.js';
import { refuseOverwrites } from './overwrites.js';
import { flagSuggestion, refuseMistypedCommand } from './suggest.js';

/** What the published types lack. `usage(null)` drops yargs's own first line. */
type Parser = Argv & {
  usage(message: null): Parser;
  usageConfiguration(settings: { 'hide-types': boolean }): Parser;
};

const VERSION: string = createRequire(import.meta.url)('../../package.json').version;

/** Loaded on demand, so that no command waits for the others' engines. */
const COMMANDS: Readonly<Record<string, () => Promise<Command>>> = {
  [MAIN_COMMAND]: async () => (await import('../commands/stress/flags.js')).stressCommand,
  layouts: async () => (await import('../commands/layouts/flags.js')).layoutsCommand,
  gate: async () => (await import('../commands/gate/flags.js')).gateCommand,
  score: async () => (await import('../commands/score/flags.js')).scoreCommand,
  explore: async () => (await import('../commands/explore/flags.js')).exploreCommand,
  trace: async () => (await import('../commands/trace/flags.js')).traceCommand,
  completion: async () => (await import('./completion.js')).completionCommand(() => load(NAMES)),
};
const NAMES = Object.keys(COMMANDS);

function load(names: readonly string[]): Promise<Command[]> {
  return Promise.all(names.map((name) => COMMANDS[name]()));
}

async function newParser(args: readonly string[]): Promise<Argv> {
  const { default: yargs } = await import('yargs');
  const parser: Argv = (yargs() as Parser)
    .usageConfiguration({ 'hide-types': true })
    .usage(null)
    .scriptName('stress')
    .locale('en')
    .version(VERSION)
    .alias('help', 'h')
    .parserConfiguration({
      'camel-case-expansion': false,
      'dot-notation': false,
      'parse-positional-numbers': false,
    })
    .strictOptions()
    .wrap(PROSE_WIDTH)
    .exitProcess(false)
    .fail((message, error) => {
      if (!message) throw error;
      throw new InputError(`${message}${flagSuggestion(message, args, flagsOf(parser))} (see stress --help)`);
    });
  return parser;
}

function register(
  parser: Argv,
  { name, description, define, run }: Command,
  onExit: (code: number) => void,
): void {
  let subcommands: string[] = [];
  parser.command({
    command: name,
    describe: description,
    builder(inner): Argv {
      subcommands = Object.keys(subcommandsOf(define(inner)));
      return inner;
    },
    async handler(argv): Promise<void> {
      const operands = argv._.slice(name === MAIN_COMMAND ? 0 : 1).map(String);
      if (name === MAIN_COMMAND) refuseMistypedCommand(operands[0], NAMES);
      else refuseMistypedCommand(operands[0], subcommands, `stress ${name}`);
      const flags = new Flags(argv);
      refuseOverwrites(operands, flags, name === 'gate' ? 'baseline' : 'saved failure');
      onExit(await run(operands, flags));
    },
  });
}

async function dispatch(args: readonly string[]): Promise<number> {
  if (args[0] === '--version') {
    process.stdout.write(`${VERSION}\n`);
    return Exit.passed;
  }
  // Before the flags are read: those of the command that was meant would be the ones blamed.
  if (!NAMES.includes(args[0])) refuseMistypedCommand(args[0], NAMES);
  const wantsHelp = args.some((arg) => ['--help', '-h', 'help'].includes(arg));
  const mayRun = (name: string): boolean => name === MAIN_COMMAND || wantsHelp || args.includes(name);
  const parser = await newParser(args);
  let exitCode: number = Exit.passed;
  for (const command of await load(NAMES.includes(args[0]) ? [args[0]] : NAMES.filter(mayRun))) {
    register(parser, command, (code) => {
      exitCode = code;
    });
  }
  const narrow = wantsHelp && widthOf(process.stdout) < PROSE_WIDTH;
  setScreenWidth(narrow ? widthOf(process.stdout) : Number.POSITIVE_INFINITY);
  if (narrow) parser.wrap(null);
  await parser.parseAsync(args, {}, (_error, _argv, help) => {
    if (help) process.stdout.write(narrow ? narrowHelp(help) : `${help}\n`);
  });
  return exitCode;
}

/**
 * Runs `stress` with these arguments, and returns its exit code. All output goes through `process.stdout`
 * and `process.stderr`. It may be called many times, one call after another.
 */
export async function runCli(args: readonly string[]): Promise<number> {
  try {
    return await dispatch(args);
  } catch (error) {
    return explain(error);
  } finally {
    clearProgress();
  }
}
