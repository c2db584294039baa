#!/usr/bin/env node
import { createRequire } from 'node:module';
import yargs, { type Argv } from 'yargs';
import { hideBin } from 'yargs/helpers';
import { InputError } from '../input-error.js';
import { SCREEN_WIDTH } from '../report/text.js';
import { type Command, Exit } from './command.js';
import { clearProgress, tell } from './console.js';
import { exploreCommand } from './explore.js';
import { gateCommand } from './gate.js';
import { layoutsCommand } from './layouts.js';
import { scoreCommand } from './score.js';
import { stressCommand } from './stress.js';
import { Flags } from './values.js';

/** What the published types lack. `usage(null)` drops yargs's own first line. */
type Parser = Argv & {
  usage(message: null): Parser;
  usageConfiguration(settings: { 'hide-types': boolean }): Parser;
};

const COMMANDS: readonly Command[] = [
  stressCommand,
  layoutsCommand,
  gateCommand,
  scoreCommand,
  exploreCommand,
];

async function main(args: readonly string[]): Promise<void> {
  const parser = (yargs(args) as Parser)
    .usageConfiguration({ 'hide-types': true })
    .usage(null)
    .scriptName('stress')
    .locale('en')
    .version(createRequire(import.meta.url)('../../package.json').version)
    .alias('help', 'h')
    .parserConfiguration({
      'camel-case-expansion': false,
      'dot-notation': false,
      'parse-positional-numbers': false,
    })
    .strictOptions()
    .wrap(SCREEN_WIDTH)
    .exitProcess(false)
    .fail((message, error) => {
      throw message ? new InputError(`${message} (see stress --help)`) : error;
    });
  for (const { name, description, define, run } of COMMANDS) {
    parser.command({
      command: name,
      describe: description,
      builder: define,
      async handler(argv): Promise<void> {
        const operands = argv._.slice(name === '$0' ? 0 : 1).map(String);
        process.exitCode = await run(operands, new Flags(argv));
      },
    });
  }
  await parser.parseAsync();
}

// Exiting ends the workers too, even ones that spin. No report is half written: those writes are synchronous.
process.on('SIGINT', () => {
  clearProgress();
  process.exit(Exit.interrupted);
});

// A reader that has had enough, such as `head`, does not change the verdict.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

try {
  await main(hideBin(process.argv));
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  tell('error', error.message);
  process.exitCode = Exit.badInput;
}
