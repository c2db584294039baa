import { type Formats, json } from '../../report/formats.js';
import { renderSections } from '../../report/terminal.js';
import { DEFAULT_SEED, runTraceGenerate, TRACE_PATTERNS } from '../../trace/generate/index.js';
import { runTraceImport } from '../../trace/import/index.js';
import { runTraceInfo, type TraceInfoResult } from '../../trace/info.js';
import type { TraceOutput } from '../../trace/write.js';
import { InputError } from '../../util/input-error.js';
import { type Command, Exit, GENERAL_GROUP } from '../common/command.js';
import { say, tell } from '../common/console.js';
import { flagsOf, readOptions } from '../common/option-table.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { NUMBER, SIZE, TEXT } from '../common/values.js';
import { importSummary, infoSection } from './document.js';
import { recordCommand } from './record.js';

const group = GENERAL_GROUP;

const OUTPUT = {
  flag: 'output',
  alias: 'o',
  group,
  help: 'The file to write. A name that ends in .gz is compressed (default: stdout)',
  type: TEXT,
};

function outputOf(path = '-'): TraceOutput {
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

const IMPORT_OPTIONS = {
  output: OUTPUT,
  pid: {
    flag: 'pid',
    group,
    help: 'The process to read from a valgrind or ltrace log (default: the first)',
    type: NUMBER,
  },
};

const importCommand: Command = {
  name: 'import',
  summary: 'Turn a log of valgrind, ltrace, Android or mtrace into a trace',
  usage: '[options] LOG',
  flags: flagsOf(IMPORT_OPTIONS),
  async run(operands, flags): Promise<number> {
    const log = onlyOperand(operands, 'log to import, or - for stdin');
    const { output, pid } = readOptions(IMPORT_OPTIONS, flags);
    const result = await runTraceImport({ log, output: outputOf(output), pid }).catch(ignoreStdoutError);
    if (result) for (const line of importSummary(result)) say(line);
    return Exit.passed;
  },
};

const WORKLOAD_NAMES = [...TRACE_PATTERNS.keys()].join(', ');

const GENERATE_OPTIONS = {
  output: OUTPUT,
  ops: {
    flag: 'ops',
    group,
    help: 'The number of operations (default: depends on the workload)',
    type: NUMBER,
  },
  minSize: { flag: 'min-size', group, help: 'The smallest request, such as 16', type: SIZE },
  maxSize: { flag: 'max-size', group, help: 'The largest request, such as 64KiB', type: SIZE },
  seed: {
    flag: 'seed',
    group,
    help: `The same seed gives the same trace (default: ${DEFAULT_SEED})`,
    type: NUMBER,
  },
};

const generateCommand: Command = {
  name: 'generate',
  summary: 'Write a synthetic trace',
  usage: '[options] WORKLOAD',
  flags: flagsOf(GENERATE_OPTIONS),
  footer: `Workloads: ${WORKLOAD_NAMES}.`,
  async run(operands, flags): Promise<number> {
    const workload = onlyOperand(operands, `workload: ${WORKLOAD_NAMES}`);
    const { output, ...shape } = readOptions(GENERATE_OPTIONS, flags);
    await runTraceGenerate({ ...shape, workload, output: outputOf(output) }).catch(ignoreStdoutError);
    return Exit.passed;
  },
};

const INFO_FORMATS: Formats<TraceInfoResult> = {
  terminal: async ({ traces }, screen) => renderSections(traces.map(infoSection), screen),
  optional: [json()],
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
  summary: 'Record, import, generate and inspect traces',
  usage: 'record|import|generate|info [options]',
  flags: [],
  subcommands: [recordCommand, importCommand, generateCommand, infoCommand],
  /** Runs only when the user named no subcommand, or an unknown one. */
  async run([name]: readonly string[]): Promise<number> {
    const given = name === undefined ? '' : `, not "${name}"`;
    throw new InputError(`stress trace needs record, import, generate or info${given}`);
  },
};
