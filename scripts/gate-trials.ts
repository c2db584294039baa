// Measures how reliable `stress gate` is: how often it fails unchanged code, how often it catches a
// regression that we add on purpose, and how long it takes.
// npm run gate:trials -- [--trials N], where N is the number of runs of unchanged code.

import { execFile, fork } from 'node:child_process';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import type { GateCheck, GateResult } from '../dist/index.js';
import { geometricMean, inProject, inWorker, median, percent, printTable, scratch } from './bench/support.js';
import type { CalibrationData } from './gate-trials/calibration.js';

/** The environment variables that gate-trials/allocator.ts reads. */
interface Regression {
  readonly GATE_DELAY?: string;
  readonly GATE_PADDING?: string;
}

/** An amount of delay or padding, and the loss that it caused. */
interface Measurement {
  readonly amount: number;
  readonly loss: number;
}

const THROUGHPUT_LOSS = 0.25;
const THROUGHPUT_TOLERANCE = 0.015;
const UTILIZATION_LOSS = 0.01;
const UTILIZATION_TOLERANCE = 0.001;
const CALIBRATION_STEPS = 5;
const CALIBRATION_THREADS = 3;
const LONGEST_SECONDS = 30;

const ALLOCATOR = inProject('build/gate-trials/allocator.js');
const BASELINE = join(scratch, 'baseline.json');
const gateSeconds: number[] = [];

const checkOf = ({ checks }: GateResult, wanted: string): GateCheck | undefined =>
  checks.find(({ metric }) => metric === wanted);
const changeOf = (report: GateResult, metric: string): number =>
  checkOf(report, metric)?.change ?? Number.NaN;

function trialCount(): number {
  const { values } = parseArgs({ options: { trials: { type: 'string', default: '20' } } });
  if (/^[1-9]\d*$/.test(values.trials)) return Number(values.trials);
  console.error(`--trials must be a whole number from 1 up, not "${values.trials}"`);
  process.exit(2);
}

function stress(args: readonly string[], regression: Regression): Promise<GateResult> {
  const command = [
    inProject('dist/cli/main.js'),
    ...args,
    '--allocator',
    ALLOCATOR,
    '--json',
    '-',
    inProject('traces'),
  ];
  const env = { ...process.env, GATE_DELAY: '0', GATE_PADDING: '0', ...regression };
  return new Promise((resolve, reject) => {
    execFile(process.execPath, command, { env, maxBuffer: Infinity }, (_, stdout, stderr) =>
      stdout === '' ? reject(new Error(stderr)) : resolve(JSON.parse(stdout)),
    );
  });
}

async function gate(args: readonly string[], regression: Regression = {}, busy = false): Promise<GateResult> {
  const neighbour = busy ? fork(inProject('build/gate-trials/neighbour.js')) : undefined;
  const start = performance.now();
  const report = await stress(['gate', ...args], regression).finally(() => neighbour?.kill());
  gateSeconds.push((performance.now() - start) / 1000);
  return report;
}

async function throughputLoss(delay: number): Promise<number> {
  const worker = new URL('./gate-trials/calibration.js', import.meta.url);
  const data: CalibrationData = { allocator: ALLOCATOR, delay };
  const ratios: number[] = [];
  for (let thread = 0; thread < CALIBRATION_THREADS; thread++) {
    ratios.push(...(await inWorker<number[]>(worker, data)));
  }
  return 1 - median(ratios);
}

async function utilizationLoss(padding: number): Promise<number> {
  const report = await gate(['--baseline', BASELINE, '--repeatable-only'], { GATE_PADDING: `${padding}` });
  return -changeOf(report, 'utilization');
}

/** Looks for the amount of delay or padding that causes the wanted loss, and returns the closest measurement. */
async function calibrate(
  name: string,
  lossOf: (amount: number) => Promise<number>,
  { first, wanted, tolerance }: { first: number; wanted: number; tolerance: number },
): Promise<Measurement> {
  const odds = (loss: number): number => loss / (1 - loss);
  const miss = ({ loss }: Measurement): number => Math.abs(loss - wanted);
  const suggestion = (step: Measurement): number =>
    (step.amount * odds(wanted)) / odds(Math.max(step.loss, wanted / 4));
  const tried: Measurement[] = [];
  for (let next = first; tried.length < CALIBRATION_STEPS; ) {
    const step = { amount: next, loss: await lossOf(next) };
    console.error(`calibrating: ${name} ${next.toPrecision(3)} costs ${percent(step.loss)}`);
    tried.push(step);
    if (miss(step) <= tolerance) break;
    next = geometricMean(tried.map(suggestion));
  }
  return tried.sort((a, b) => miss(a) - miss(b))[0];
}

/** Runs the gate several times. During every second run, another process keeps a core busy. */
async function series(
  name: string,
  runs: number,
  regression: Regression,
  flags: readonly string[] = [],
): Promise<GateResult[]> {
  const reports: GateResult[] = [];
  for (let run = 0; run < runs; run++) {
    const busy = run % 2 === 1;
    const report = await gate(['--baseline', BASELINE, ...flags], regression, busy);
    const changes = report.checks
      .filter(({ interval, metric }) => interval || metric === 'utilization')
      .map(({ metric, change }) => `${metric} ${percent(change ?? 0)}`);
    const time = `${gateSeconds.at(-1)?.toFixed(1)} s${busy ? ', busy' : ''}`;
    console.error(`${name} ${run + 1}/${runs}: ${report.verdict} (${time}) ${changes.join(', ')}`);
    reports.push(report);
  }
  return reports;
}

const trials = trialCount();
const regressedRuns = Math.ceil(trials / 2);
const delay = await calibrate('delay', throughputLoss, {
  first: 4,
  wanted: THROUGHPUT_LOSS,
  tolerance: THROUGHPUT_TOLERANCE,
});
if (!(await gate(['--save', BASELINE])).saved) throw new Error('the baseline was not saved');
const padding = await calibrate('padding', utilizationLoss, {
  first: UTILIZATION_LOSS,
  wanted: UTILIZATION_LOSS,
  tolerance: UTILIZATION_TOLERANCE,
});

const unchanged = await series('unchanged', trials, {});
const slowed = await series('slowed', regressedRuns, { GATE_DELAY: `${delay.amount}` });
const padded = await series('padded', regressedRuns, { GATE_PADDING: `${padding.amount}` }, [
  '--repeatable-only',
]);

const caught = (reports: readonly GateResult[], metric: string): number =>
  reports.filter((it) => checkOf(it, metric)?.verdict === 'fail').length;
const alarms = unchanged.filter(({ ok }) => !ok).length;
const [slowCaught, padCaught] = [caught(slowed, 'throughput'), caught(padded, 'utilization')];
const slowNeeded = Math.ceil(0.9 * regressedRuns);
const longest = Math.max(...gateSeconds);
const rows: [name: string, measured: string, target: string, met: boolean][] = [
  ['false alarms, half beside a busy process', `${alarms} of ${trials}`, '0', alarms === 0],
  [
    `${percent(delay.loss)} less throughput caught`,
    `${slowCaught} of ${regressedRuns}`,
    `${slowNeeded} or more`,
    slowCaught >= slowNeeded,
  ],
  [
    `${(100 * padding.loss).toFixed(2)} points less utilization caught`,
    `${padCaught} of ${regressedRuns}`,
    'all',
    padCaught === regressedRuns,
  ],
  ['longest run, seconds', longest.toFixed(1), `under ${LONGEST_SECONDS}`, longest < LONGEST_SECONDS],
];
printTable('stress gate on traces/', [
  ['', 'measured', 'target', ''],
  ...rows.map(([name, measured, target, met]) => [name, measured, target, met ? 'met' : 'MISSED']),
]);
const unclear = unchanged.filter(({ verdict }) => verdict === 'inconclusive').length;
const seen = 1 - geometricMean(slowed.map((report) => 1 + changeOf(report, 'throughput')));
console.log(`\n  Inconclusive on unchanged code: ${unclear} of ${trials}.`);
console.log(`  The gate measured the added loss of throughput as ${percent(seen)}.`);
process.exitCode = rows.every((row) => row.at(-1)) ? 0 : 1;
