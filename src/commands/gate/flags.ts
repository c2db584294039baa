import type { Options } from 'yargs';
import { GATE_FORMATS } from '../../report/formats.js';
import { InputError } from '../../util/input-error.js';
import { type Command, Exit, valueFlag } from '../common/command.js';
import { showBar, tell } from '../common/console.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { RUN_FLAGS, readRunFlags } from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { runGate } from './index.js';
import { type GateOptions, LIMITS } from './options.js';
import type { GateLimits } from './result.js';
import { renderGate } from './terminal.js';

const USAGE = `Usage: $0 gate [options] [TRACE...]

Fails when an allocator is broken, or worse than a stored baseline or another
allocator. A TRACE is a .rep file, a folder, a glob, or - for stdin. With none,
the packaged traces run.`;

const EXAMPLES = `Examples:
  $0 gate --allocator ./mine.mjs --save baseline.json
  $0 gate --allocator ./mine.mjs --baseline baseline.json
  $0 gate --allocator ./new.mjs --against ./old.mjs --threaded-timing

Exit codes: 0 passed, 1 the allocator failed or regressed, 2 bad usage or input.`;

const GATE = 'Gate:';

const LIMIT_TEXTS: Readonly<Record<keyof GateLimits, string>> = {
  utilization: 'Points of utilization, on any trace',
  locksPerOp: 'Lock acquisitions an operation',
  peakHeapBytes: 'Peak heap under threads',
  throughput: 'Throughput',
  p99: '99th percentile of latency',
};

const { duration: _duration, ...WORKLOAD_FLAGS } = RUN_FLAGS;

const GATE_FLAGS: Readonly<Record<string, Options>> = {
  save: valueFlag(GATE, 'Store a baseline in this file, if the run passes'),
  baseline: valueFlag(GATE, 'Compare with the baseline in this file'),
  against: valueFlag(GATE, 'Compare with this allocator, in alternating pairs'),
  'repeatable-only': { type: 'boolean', group: GATE, describe: 'Only integrity, utilization and locks' },
  'threaded-timing': {
    type: 'boolean',
    group: GATE,
    describe: 'Judge throughput on --threads too, not only on one',
  },
  'fail-inconclusive': { type: 'boolean', group: GATE, describe: 'Exit 1 when a verdict stays unclear' },
  'max-time': valueFlag(GATE, 'Stop sampling after this long (default: 25s)'),
  ...Object.fromEntries(
    Object.entries(LIMITS).map(([key, { flag, usual }]) => [
      flag,
      valueFlag(
        'Limits, as 10% or 0.1:',
        `${LIMIT_TEXTS[key as keyof GateLimits]} (default: ${100 * usual}%)`,
      ),
    ]),
  ),
  ...WORKLOAD_FLAGS,
  threads: { ...RUN_FLAGS.threads, describe: 'Threads for integrity and peak heap (default: 4)' },
  rounds: { ...RUN_FLAGS.rounds, describe: 'Rounds of the checked pass (default: 1)' },
  seed: { ...RUN_FLAGS.seed, describe: "Fixes the order of work (default: the baseline's, or 1)" },
};

/** A bare 10 could mean 10% or 1000%, and a bare 0.5 half a point or 50. Those need the sign. */
function readShare(flags: Flags, flag: string): number | undefined {
  const text = flags.text(flag);
  if (text === undefined) return undefined;
  const [, amount, percent] = /^(\d+\.?\d*|\.\d+)(%?)$/.exec(text) ?? [];
  if (percent) return Number(amount) / 100;
  const [below, share] = flag === LIMITS.utilization.flag ? [0.1, 0.005] : [1, 0.1];
  if (Number(amount) < below) return Number(amount);
  throw new InputError(
    `--${flag} must be a percentage such as ${100 * share}%, or a share below ${below} such as ${share}, not "${text}"`,
  );
}

function readGateFlags(flags: Flags): GateOptions {
  return {
    ...readRunFlags(flags),
    save: flags.text('save'),
    baseline: flags.text('baseline'),
    against: flags.text('against'),
    repeatableOnly: flags.switch('repeatable-only'),
    threadedTiming: flags.switch('threaded-timing'),
    failInconclusive: flags.switch('fail-inconclusive'),
    maxTimeMs: flags.milliseconds('max-time'),
    limits: Object.fromEntries(
      Object.entries(LIMITS).map(([key, { flag }]) => [key, readShare(flags, flag)]),
    ),
  };
}

export const gateCommand: Command = {
  name: 'gate',
  description: 'A regression gate for CI, against a baseline or another allocator',
  define: (parser) =>
    parser.usage(USAGE).options(GATE_FLAGS).options(outputFlags(GATE_FORMATS)).epilogue(EXAMPLES),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const options = readGateFlags(flags);
    const report = prepareOutputs(GATE_FORMATS, flags, renderGate);
    const result = await runGate({
      ...options,
      traces,
      onWarning: (message) => tell('warning', message),
      onProgress: ({ stage, fraction }) => showBar(stage, fraction),
    });
    await report(result);
    return result.ok ? Exit.passed : Exit.failed;
  },
};
