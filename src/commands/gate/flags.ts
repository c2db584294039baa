import { SCENARIOS } from '../../engine/result.js';
import { InputError } from '../../util/input-error.js';
import {
  type Command,
  Exit,
  exitCodesHelp,
  type FlagTable,
  switchFlag,
  valueFlag,
} from '../common/command.js';
import { showBar, tell } from '../common/console.js';
import { DEFAULTS } from '../common/options.js';
import { outputFlags, prepareOutputs } from '../common/outputs.js';
import { exactTime } from '../common/repeat.js';
import { COMPILE_FLAGS, readRunFlags, redescribed, runFlags, TRACE_HELP } from '../common/run-flags.js';
import type { Flags } from '../common/values.js';
import { GATE_FORMATS } from './formats.js';
import { runGate } from './index.js';
import { DEFAULT_MAX_TIME_MS, DEFAULT_SEED, DEFAULT_THREADS, type GateOptions, LIMITS } from './options.js';
import type { GateLimits } from './result.js';

const GATE = 'Gate:';
const LIMIT = 'Limits (write 10% or 0.1):';

const LIMIT_HELP: Readonly<Record<keyof GateLimits, string>> = {
  utilization: 'Allowed loss of utilization on any trace, in percentage points',
  locksPerOp: 'Allowed growth of locks taken per operation',
  workPerOp: "Allowed growth of the allocator's code that runs per operation",
  peakHeapBytes: 'Allowed growth of the peak heap size on several threads',
  throughput: 'Allowed loss of throughput',
  p99: 'Allowed growth of the 99th percentile of latency',
};

const GATE_FLAGS: FlagTable = {
  save: valueFlag(GATE, 'Store a baseline in this file, if the run passes'),
  baseline: valueFlag(GATE, 'Compare with the baseline in this file'),
  against: valueFlag(GATE, 'Compare with this allocator, by running the two in turn'),
  'repeatable-only': switchFlag(
    GATE,
    'Check only what does not depend on timing: integrity, utilization, locks and work',
  ),
  'threaded-timing': switchFlag(GATE, 'Also check throughput on --threads threads, not only on one thread'),
  'fail-inconclusive': switchFlag(
    GATE,
    `Exit with ${Exit.failed} when the measurements are too noisy to decide`,
  ),
  'max-time': valueFlag(
    GATE,
    `Start no further set of samples after this long (default: ${exactTime(DEFAULT_MAX_TIME_MS)})`,
  ),
  ...Object.fromEntries(
    Object.entries(LIMITS).map(([key, { flag, usual }]) => [
      flag,
      valueFlag(LIMIT, `${LIMIT_HELP[key as keyof GateLimits]} (default: ${100 * usual}%)`),
    ]),
  ),
  threads: redescribed(
    'threads',
    `Number of threads for checking integrity and peak heap size (default: ${DEFAULT_THREADS})`,
  ),
  rounds: redescribed(
    'rounds',
    `How many times the integrity check replays the traces (default: ${DEFAULTS.rounds})`,
  ),
  seed: redescribed(
    'seed',
    `The same seed gives the same order of work (default: the baseline's seed, or ${DEFAULT_SEED})`,
  ),
  scenario: redescribed(
    'scenario',
    `Also check integrity in this scenario: ${SCENARIOS.slice(1).join(', ')} or all. Repeat the flag to name several`,
  ),
  ...runFlags(
    'fail-on-warning',
    'cross-free',
    'timeout',
    'allocator',
    'layout',
    'thread-cache',
    'align',
    'heap-size',
  ),
};

/**
 * Reads `10%` or `0.1`. It refuses a number without `%` that the user may have meant as a percentage: `10`
 * could be 10% or 1000%, and for utilization `0.5` could be 0.5% or 50%.
 */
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
  summary: 'Fail a CI job when an allocator is broken or has become worse',
  usage: '[options] [TRACE...]',
  description: `Fails when an allocator is broken, or is worse than a stored baseline or than another allocator. ${TRACE_HELP}`,
  flags: { ...GATE_FLAGS, ...COMPILE_FLAGS, ...outputFlags(GATE_FORMATS) },
  examples: [
    ['stress gate --allocator ./mine.mjs --save baseline.json'],
    ['stress gate --allocator ./mine.mjs --baseline baseline.json'],
    ['stress gate --allocator ./new.mjs --against ./old.mjs --threaded-timing'],
  ],
  footer: exitCodesHelp('passed', 'the allocator failed or regressed'),
  async run(traces: readonly string[], flags: Flags): Promise<number> {
    const options = readGateFlags(flags);
    const report = prepareOutputs(GATE_FORMATS, flags);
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
