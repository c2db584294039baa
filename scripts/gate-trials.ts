// Measures how reliable `stress gate` is: how often it fails unchanged code, how often it catches a
// regression that we add on purpose, and how long it takes. During every second run, another process keeps a core busy.
// npm run gate:trials -- [--trials N] [--only against|baseline|counts]

import { join } from 'node:path';
import type { GateResult } from '../dist/index.js';
import { percent, scratch } from './bench/support.js';
import type { Changes } from './trials/allocator.js';
import {
  allocatorFile,
  type Calibrated,
  calibrate,
  calibrateDelay,
  longest,
  printTrialRows,
  type Run,
  readArguments,
  stress,
  type TrialRow,
  tally,
} from './trials/support.js';

type GateRun = Run<GateResult>;

const PLAIN = allocatorFile('plain');
const BASELINE = join(scratch, 'baseline.json');

function gate(changes: Changes, flags: readonly string[], isBusy = false): Promise<GateRun> {
  return stress(['gate', '--allocator', allocatorFile('changed', changes), ...flags], isBusy);
}

async function series(trials: number, changes: Changes, flags: readonly string[]): Promise<GateRun[]> {
  const runs: GateRun[] = [];
  while (runs.length < trials) {
    const isBusy = runs.length % 2 === 1;
    const run = await gate(changes, flags, isBusy);
    const figures = run.report.checks
      .filter(({ trace, change }) => trace === null && change !== null)
      .map(
        ({ metric, change, verdict, samples }) =>
          `${metric} ${percent(change ?? 0)}${verdict === 'pass' ? '' : ` ${verdict}`}${samples > 1 ? ` (${samples})` : ''}`,
      );
    console.error(
      `${run.report.verdict} in ${run.seconds.toFixed(1)} s${isBusy ? ', busy' : ''}: ${figures.join(', ')}`,
    );
    runs.push(run);
  }
  return runs;
}

function fails(metric: string): (run: GateRun) => boolean {
  return ({ report }) => report.checks.some((check) => check.metric === metric && check.verdict === 'fail');
}

function unchanged(runs: readonly GateRun[], share: number): TrialRow[] {
  return [
    tally(
      'unchanged code passes',
      runs,
      ({ report }) => report.verdict === 'pass' || report.verdict === 'improved',
      share,
    ),
    tally('unchanged code does not fail', runs, ({ report }) => report.ok, 1),
  ];
}

async function againstTrials(trials: number): Promise<TrialRow[]> {
  const { amount: delay, loss } = await calibrateDelay(0.2);
  const flags = ['--against', PLAIN];
  const [same, slowed] = [await series(trials, {}, flags), await series(trials, { delay }, flags)];
  return [
    ...unchanged(same, 0.95),
    tally(`a loss of ${percent(loss)} that no count sees fails`, slowed, fails('throughput'), 0.95),
    longest('a run', [...same, ...slowed], 20),
  ];
}

async function baselineTrials(trials: number): Promise<TrialRow[]> {
  await gate({}, ['--save', BASELINE]);
  return unchanged(await series(trials, {}, ['--baseline', BASELINE]), 0.85);
}

/** The amount of a change that moves a count by about `wanted`. */
async function calibrateCount(name: 'work' | 'padding', metric: string, wanted: number): Promise<Calibrated> {
  async function lossOf(amount: number): Promise<number> {
    const { report } = await gate({ [name]: amount }, ['--baseline', BASELINE, '--repeatable-only']);
    return Math.abs(report.checks.find((check) => check.metric === metric)?.change ?? 0);
  }
  return calibrate(name, lossOf, { first: name === 'work' ? 1 : wanted, wanted, tolerance: wanted / 10 });
}

async function countTrials(trials: number): Promise<TrialRow[]> {
  await gate({}, ['--save', BASELINE, '--repeatable-only']);
  const [work, padding] = [
    await calibrateCount('work', 'workPerOp', 0.05),
    await calibrateCount('padding', 'utilization', 0.01),
  ];
  const flags = ['--baseline', BASELINE, '--repeatable-only'];
  const busier = await series(trials, { work: work.amount }, flags);
  const padded = await series(Math.ceil(trials / 4), { padding: padding.amount }, flags);
  const namesCause = (run: GateRun): boolean =>
    fails('workPerOp')(run) && run.report.workByFunction[0].name === 'extraWork';
  return [
    tally(`${percent(work.loss)} more work fails, and its function is named`, busier, namesCause, 1),
    tally(
      `${(100 * padding.loss).toFixed(2)} points less utilization fails`,
      padded,
      fails('utilization'),
      1,
    ),
    longest('a run', busier, 5),
  ];
}

const PARTS: Readonly<Record<string, (trials: number) => Promise<TrialRow[]>>> = {
  against: againstTrials,
  baseline: baselineTrials,
  counts: countTrials,
};
const { trials, only } = readArguments(20, Object.keys(PARTS));
for (const part of only) printTrialRows(`stress gate on traces/: ${part}`, await PARTS[part](trials));
