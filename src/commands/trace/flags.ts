import { DEFAULT_SEED, TRACE_PATTERNS } from '../../trace/generate/index.js';
import { runTraceGenerate } from '../../trace/generate/run.js';
import { runTraceImport } from '../../trace/import/index.js';
import { runTraceInfo } from '../../trace/info.js';
import type { TraceOutput } from '../../trace/output.js';
import { InputError } from '../../util/input-error.js';
import { type Command, Exit, GENERAL_GROUP, valueFlag } from '../common/command.js';
import { say, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import type { Flags } from '../common/values.js';
import { importSummary } from './document.js';
import { INFO_FORMATS } from './formats.js';

const OUTPUT = {
  ...valueFlag(GENERAL_GROUP, 'The file to write. A name that ends in .gz is compressed (default: stdout)'),
  alias: 'o',
};

function outputOf(flags: Flags): TraceOutput {
  const path = flags.text('output') ?? '-';
  return path === '-' ? process.stdout : path;
}

function onlyOperand(operands: readonly string[], wanted: string): string {
  if (operands.length !== 1) throw new InputError(`name one ${wanted}`);
  return operands[0];
}

/** The command line handles an error on stdout, such as a closed pipe, in one place for all commands. */
function ignoreStdoutError(error: NodeJS.ErrnoException): void {
  if (error.syscall !== 'write') throw error;
}

const importCommand: Command = {
  name: 'import',
  summary: 'Turn a log of glibc mtrace or valgrind --trace-malloc=yes into a trace',
  usage: '[options] LOG',
  flags: {
    output: OUTPUT,
    pid: valueFlag(GENERAL_GROUP, 'The process to read from a valgrind log (default: the first)'),
  },
  async run(operands, flags): Promise<number> {
    const log = onlyOperand(operands, 'log to import, or - for stdin');
    const options = { log, output: outputOf(flags), pid: flags.number('pid') };
    const result = await runTraceImport(options).catch(ignoreStdoutError);
    if (result) for (const line of importSummary(result)) say(line);
    return Exit.passed;
  },
};

const WORKLOAD_NAMES = [...TRACE_PATTERNS.keys()].join(', ');

const generateCommand: Command = {
  name: 'generate',
  summary: 'Write a synthetic trace',
  usage: '[options] WORKLOAD',
  flags: {
    output: OUTPUT,
    ops: valueFlag(GENERAL_GROUP, 'The number of operations (default: depends on the workload)'),
    'min-size': valueFlag(GENERAL_GROUP, 'The smallest request, such as 16'),
    'max-size': valueFlag(GENERAL_GROUP, 'The largest request, such as 64KiB'),
    seed: valueFlag(GENERAL_GROUP, `The same seed gives the same trace (default: ${DEFAULT_SEED})`),
  },
  footer: `Workloads: ${WORKLOAD_NAMES}.`,
  async run(operands, flags): Promise<number> {
    await runTraceGenerate({
      workload: onlyOperand(operands, `workload: ${WORKLOAD_NAMES}`),
      output: outputOf(flags),
      ops: flags.number('ops'),
      minSize: flags.bytes('min-size'),
      maxSize: flags.bytes('max-size'),
      seed: flags.number('seed'),
    }).catch(ignoreStdoutError);
    return Exit.passed;
  },
};

const infoCommand: Command = {
  name: 'info',
  summary: 'Check traces, and show the sizes and lifetimes of their blocks',
  usage: '[options] [TRACE...]',
  flags: outputFlags(INFO_FORMATS),
  async run(traces, flags): Promise<number> {
    const report = prepareOutputs(INFO_FORMATS, flags);
    await report(await runTraceInfo({ traces, onWarning: (message) => tell('warning', message) }));
    return Exit.passed;
  },
};

export const traceCommand: Command = {
  name: 'trace',
  summary: 'Import, generate and inspect traces',
  usage: 'import|generate|info [options]',
  flags: {},
  subcommands: [importCommand, generateCommand, infoCommand],
  /** Runs only when the user named no subcommand, or an unknown one. */
  async run([name]: readonly string[]): Promise<number> {
    const given = name === undefined ? '' : `, not "${name}"`;
    throw new InputError(`stress trace needs import, generate or info${given}`);
  },
};
