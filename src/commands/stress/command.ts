import { formatsOf } from '../../report/formats.js';
import { type Command, testCommand } from '../common/command.js';
import { repeatCommand } from '../common/command-line.js';
import { showProgress } from '../common/console.js';
import { RUN_OPTIONS } from '../common/options.js';
import { type StressResult, settingsToRepeat } from './result.js';

const FORMATS = formatsOf<StressResult>({
  document: async (result) => (await import('./document.js')).stressDocument(result),
  extraKeys: (result) => ({ repeat: repeatCommand(settingsToRepeat(result), result.machine.platform) }),
  histograms: ({ latencyNs }) => [['', latencyNs]],
});

export const stressCommand: Command = testCommand({
  name: 'stress',
  summary: 'Test an allocator on many threads',
  description: `Replays malloc traces on threads that share one heap, checks every byte, and reports throughput, latency and lock contention.`,
  options: RUN_OPTIONS,
  formats: FORMATS,
  examples: [
    ['stress --threads 8 traces/*.rep', 'test the built-in heap'],
    ['stress --allocator ./mine.mjs', 'test your own allocator'],
    ['stress --allocator ./mine.mjs --scenario all', 'also fill its heap, and end threads'],
    ['stress --duration 5m --cross-free 0.5', 'run long, and free across threads'],
    ['stress --layout pow2 --no-thread-cache', 'see which buckets threads wait for'],
    ['stress --seed 7 --html report.html', 'run a fixed workload, and draw charts'],
  ],
  exits: ['passed', 'the allocator failed'],
  async run(options, flags) {
    const { runStress } = await import('./run.js');
    return runStress({ ...options, heapProfile: flags.text('html') !== undefined, onProgress: showProgress });
  },
});
