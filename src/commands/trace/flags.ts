import type { Argv } from 'yargs';
import { json } from '../../report/formats.js';
import { TRACE_PATTERNS } from '../../trace/generate/index.js';
import { runTraceGenerate } from '../../trace/generate/run.js';
import { runTraceImport } from '../../trace/import/index.js';
import { runTraceInfo, type TraceInfoResult } from '../../trace/info.js';
import type { TraceOutput } from '../../trace/output.js';
import { InputError } from '../../util/input-error.js';
import { type Command, valueFlag } from '../common/command.js';
import { say, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { Flags } from '../common/values.js';
import { importSummary, renderTraceInfo } from './terminal.js';

interface Action {
  readonly description: string;
  readonly operands: string;
  define(parser: Argv): Argv;
  run(operands: readonly string[], flags: Flags): Promise<void>;
}

const GROUP = 'Options:';
const OUTPUT = { ...valueFlag(GROUP, 'The file to write, gzip if named .gz [default: stdout]'), alias: 'o' };

const INFO_FORMATS = [json<TraceInfoResult>()];

function outputOf(flags: Flags): TraceOutput {
  const path = flags.text('output') ?? '-';
  return path === '-' ? process.stdout : path;
}

function onlyOperand(operands: readonly string[], wanted: string): string {
  if (operands.length !== 1) throw new InputError(`name one ${wanted}`);
  return operands[0];
}

const importAction: Action = {
  description: 'Turn a log of glibc mtrace or valgrind --trace-malloc=yes into a trace',
  operands: 'LOG',
  define: (parser) =>
    parser.options({
      output: OUTPUT,
      pid: valueFlag(GROUP, 'The process to read from a valgrind log [default: the first]'),
    }),
  async run(operands, flags): Promise<void> {
    const log = onlyOperand(operands, 'log to import, or - for stdin');
    const result = await runTraceImport({ log, output: outputOf(flags), pid: flags.number('pid') });
    for (const line of importSummary(result)) say(line);
  },
};

const WORKLOAD_NAMES = [...TRACE_PATTERNS.keys()].join(', ');

const generateAction: Action = {
  description: 'Write a seeded, synthetic trace',
  operands: 'WORKLOAD',
  define: (parser) =>
    parser
      .options({
        output: OUTPUT,
        ops: valueFlag(GROUP, "The number of operations [default: the workload's]"),
        'min-size': valueFlag(GROUP, 'The smallest request, such as 16'),
        'max-size': valueFlag(GROUP, 'The largest request, such as 64KiB'),
        seed: valueFlag(GROUP, 'The same seed gives the same trace [default: 1]'),
      })
      .epilogue(`Workloads: ${WORKLOAD_NAMES}.`),
  run: (operands, flags) =>
    runTraceGenerate({
      workload: onlyOperand(operands, `workload: ${WORKLOAD_NAMES}`),
      output: outputOf(flags),
      ops: flags.number('ops'),
      minSize: flags.bytes('min-size'),
      maxSize: flags.bytes('max-size'),
      seed: flags.number('seed'),
    }),
};

const infoAction: Action = {
  description: 'Validate traces, and show their sizes and lifetimes',
  operands: '[TRACE...]',
  define: (parser) => parser.options(outputFlags(INFO_FORMATS)),
  async run(traces, flags): Promise<void> {
    const report = prepareOutputs(INFO_FORMATS, flags, renderTraceInfo);
    await report(await runTraceInfo({ traces, onWarning: (message) => tell('warning', message) }));
  },
};

const ACTIONS = new Map(Object.entries({ import: importAction, generate: generateAction, info: infoAction }));

/** A failure of stdout itself, such as a closed pipe, is dealt with where all commands' is. */
function unlessStdoutFailed(error: NodeJS.ErrnoException): void {
  if (error.syscall !== 'write') throw error;
}

export const traceCommand: Command = {
  name: 'trace',
  description: 'Import, generate and inspect traces',
  define(parser: Argv): Argv {
    for (const [name, { description, operands, define, run }] of ACTIONS) {
      const usage = `Usage: $0 trace ${name} [options] ${operands}\n\n${description}.`;
      parser.command({
        command: name,
        describe: description,
        builder: (inner) => define(inner.usage(usage)),
        handler: (argv) => run(argv._.slice(2).map(String), new Flags(argv)).catch(unlessStdoutFailed),
      });
    }
    return parser.usage('Usage: $0 trace import|generate|info [options]');
  },
  /** Reached only when no action matched. */
  async run([name]: readonly string[]): Promise<number> {
    const given = name === undefined ? '' : `, not "${name}"`;
    throw new InputError(`stress trace needs import, generate or info${given}`);
  },
};
