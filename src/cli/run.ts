// Runs one command line. It leaves signals and the end of the process to main.ts.

import { createRequire } from 'node:module';
import { type Command, Exit } from '../commands/common/command.js';
import { endProgress, startProgress, widthOf } from '../commands/common/console.js';
import type { Host } from '../engine/workers/host.js';
import { reportError } from './exits.js';
import { helpText } from './help.js';
import { refuseOverwrites } from './overwrites.js';
import { refuseMistypedCommand } from './suggest.js';

const VERSION: string = createRequire(import.meta.url)('../../package.json').version;

/** A command is loaded only when it is needed, so that `stress` starts quickly. */
const SUBCOMMANDS: Readonly<Record<string, () => Promise<Command>>> = {
  layouts: async () => (await import('../commands/layouts/command.js')).layoutsCommand,
  compare: async () => (await import('../commands/compare/command.js')).compareCommand,
  gate: async () => (await import('../commands/gate/command.js')).gateCommand,
  score: async () => (await import('../commands/score/command.js')).scoreCommand,
  explore: async () => (await import('../commands/explore/command.js')).exploreCommand,
  trace: async () => (await import('../commands/trace/command.js')).traceCommand,
  completion: async () => (await import('./completion.js')).completionCommand(() => loadRoot(NAMES)),
};
const NAMES = Object.keys(SUBCOMMANDS);

/** The `stress` command, with only these subcommands. */
async function loadRoot(names: readonly string[]): Promise<Command> {
  const { stressCommand } = await import('../commands/stress/command.js');
  return { ...stressCommand, subcommands: await Promise.all(names.map((name) => SUBCOMMANDS[name]())) };
}

function print(text: string): number {
  process.stdout.write(text);
  return Exit.passed;
}

async function dispatch(args: readonly string[], host?: Host): Promise<number> {
  if (args[0] === '--version') return print(`${VERSION}\n`);
  // Check the command before the flags. Otherwise `stress scroe --formula pku` would complain about --formula.
  if (!NAMES.includes(args[0])) refuseMistypedCommand(args[0], NAMES, []);
  const { parseCommandLine } = await import('./parse.js');
  const root = await loadRoot(NAMES.filter((name) => args.includes(name)));
  const { command, path, operands, flags, wantsHelp } = await parseCommandLine(args, root, VERSION);
  const isRoot = command === root;
  if (wantsHelp) {
    return print(helpText(path.join(' '), isRoot ? await loadRoot(NAMES) : command, widthOf(process.stdout)));
  }
  if (flags.switch('version')) return print(`${VERSION}\n`);
  const subcommands = isRoot ? NAMES : (command.subcommands ?? []).map(({ name }) => name);
  refuseMistypedCommand(operands[0], subcommands, path.slice(1));
  refuseOverwrites(operands, flags, command.name === 'gate' ? 'baseline' : 'saved failure');
  return command.run(operands, flags, host);
}

/**
 * Runs `stress` with these arguments, and returns its exit code. All output goes through `process.stdout`
 * and `process.stderr`. It may be called many times, one call after another.
 */
export async function runCli(args: readonly string[], host?: Host): Promise<number> {
  startProgress();
  try {
    return await dispatch(args, host);
  } catch (error) {
    return reportError(error);
  } finally {
    endProgress();
  }
}
