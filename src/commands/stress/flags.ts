import { type Command, Exit, exitCodesHelp } from '../common/command.js';
import { showProgress, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { COMPILE_FLAGS, RUN_FLAGS, readRunFlags, TRACE_HELP } from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { STRESS_FORMATS } from './formats.js';

export const stressCommand: Command = {
  name: 'stress',
  summary: 'Test an allocator on many threads',
  usage: '[options] [TRACE...]',
  description: `Replays malloc traces on threads that share one heap, checks every byte, and reports throughput, latency and lock contention. ${TRACE_HELP}`,
  flags: { ...RUN_FLAGS, ...COMPILE_FLAGS, ...outputFlags(STRESS_FORMATS) },
  examples: [
    ['stress --threads 8 traces/*.rep', 'test the built-in heap'],
    ['stress --allocator ./mine.mjs', 'test your own allocator'],
    ['stress --allocator ./mine.mjs --scenario all', 'also fill its heap, and end threads'],
    ['stress --duration 5m --cross-free 0.5', 'run long, and free across threads'],
    ['stress --layout pow2 --no-thread-cache', 'see which buckets threads wait for'],
    ['stress --seed 7 --html report.html', 'run a fixed workload, and draw charts'],
  ],
  footer: exitCodesHelp('passed', 'the allocator failed'),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const options = readRunFlags(flags);
    const report = prepareOutputs(STRESS_FORMATS, flags);
    const onWarning = (message: string): void => tell('warning', message);
    const heapProfile = flags.text('html') !== undefined;
    const { runStress } = await import('./run.js');
    const result = await runStress({ ...options, traces, heapProfile, onWarning, onProgress: showProgress });
    await report(result);
    return result.ok ? Exit.passed : Exit.failed;
  },
};
