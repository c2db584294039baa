import { STRESS_FORMATS } from '../../report/formats.js';
import { type Command, Exit } from '../common/command.js';
import { showProgress, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { RUN_FLAGS, readRunFlags } from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { renderTerminal } from './terminal.js';

const USAGE = `Usage: $0 [options] [TRACE...]

Replays malloc traces on threads that share one heap, checks every byte, and
reports throughput, latency and lock contention. A TRACE is a .rep file, a
folder, a glob, or - for stdin. With none, the packaged traces run.`;

const EXAMPLES = `Examples:
  $0 --threads 8 traces/*.rep             stress the built-in heap
  $0 --allocator ./mine.mjs               test an allocator of your own
  $0 --duration 5m --cross-free 0.5       soak, with many cross-thread frees
  $0 --layout pow2 --no-thread-cache      see which size classes contend
  $0 --seed 7 --html report.html          a fixed workload, with charts

Exit codes: 0 passed, 1 the allocator failed, 2 bad usage or input.`;

export const stressCommand: Command = {
  name: '$0',
  description: false,
  define: (parser) =>
    parser.usage(USAGE).options(RUN_FLAGS).options(outputFlags(STRESS_FORMATS)).epilogue(EXAMPLES),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const options = readRunFlags(flags);
    const report = prepareOutputs(STRESS_FORMATS, flags, renderTerminal);
    const onWarning = (message: string): void => tell('warning', message);
    const heapProfile = flags.text('html') !== undefined;
    const { runStress } = await import('./run.js');
    const result = await runStress({ ...options, traces, heapProfile, onWarning, onProgress: showProgress });
    await report(result);
    return result.ok ? Exit.passed : Exit.failed;
  },
};
