import { type Command, Exit, exitCodesHelp, type FlagTable, valueFlag } from '../common/command.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { COMPILE_FLAGS, runFlags, TRACE_HELP } from '../common/run-flags.js';
import { COMPARISON, readSweepFlags, SWEEP_FLAGS } from '../common/sweep/flags.js';
import type { Flags } from '../common/values.js';
import { COMPARE_FORMATS } from './formats.js';
import { DEFAULT_ALLOCATORS, runCompare } from './run.js';

const COMPARE_FLAGS: FlagTable = {
  allocator: valueFlag(
    COMPARISON,
    `A built-in allocator, or the path of a JS module, a C file or a .wasm file. Repeat the flag to name several (default: ${DEFAULT_ALLOCATORS.join(', ')})`,
  ),
  ...SWEEP_FLAGS,
  ...runFlags('fail-on-warning', 'layout', 'thread-cache', 'align', 'heap-size'),
};

export const compareCommand: Command = {
  name: 'compare',
  summary: 'Compare allocators side by side, on several thread counts',
  usage: '[options] [TRACE...]',
  description: `Checks several allocators on one workload, times them in turns, and ranks them. If one fails, the others are still measured. ${TRACE_HELP}`,
  flags: { ...COMPARE_FLAGS, ...COMPILE_FLAGS, ...outputFlags(COMPARE_FORMATS) },
  examples: [
    ['stress compare --allocator shared --allocator ./mine.mjs --threads 1,2,8'],
    ['stress compare --thread-safe --allocator old.c --allocator new.c --html report.html'],
  ],
  footer: exitCodesHelp('all passed', 'an allocator failed'),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const report = prepareOutputs(COMPARE_FORMATS, flags);
    const result = await runCompare({
      ...readSweepFlags(flags, 'allocators'),
      traces,
      allocators: flags.texts('allocator'),
    });
    await report(result);
    return result.ok ? Exit.passed : Exit.failed;
  },
};
