// Shows how far the gate can be trusted: false alarms, planted regressions, and its time.
// Usage: node scripts/gate-trials.mjs [--trials N], after a build. N is the runs of unchanged code.
import { execFile, fork } from 'node:child_process';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { geometricMean, inProject, inWorker, median, printTable, scratch } from './bench/support.mjs';

const THROUGHPUT_LOSS = 0.25;
const THROUGHPUT_TOLERANCE = 0.015;
const UTILIZATION_LOSS = 0.01;
const UTILIZATION_TOLERANCE = 0.001;
const CALIBRATION_STEPS = 5;
const CALIBRATION_THREADS = 3;
const LONGEST_SECONDS = 30;

const ALLOCATOR = inProject('scripts/gate-allocator.mjs');
const BASELINE = join(scratch, 'baseline.json');
const gateSeconds = [];

const percent = (share) => `${(100 * share).toFixed(1)}%`;
const checkOf = ({ checks }, wanted) => checks.find(({ metric }) => metric === wanted);

function trialCount() {
  const { values } = parseArgs({ options: { trials: { type: 'string', default: '20' } } });
  if (/^[1-9]\d*$/.test(values.trials)) return Number(values.trials);
  console.error(`--trials must be a whole number from 1 up, not "${values.trials}"`);
  process.exit(2);
}

function stress(args, plant = {}) {
  const command = [
    inProject('dist/cli/main.js'),
    ...args,
    '--allocator',
    ALLOCATOR,
    '--json',
    '-',
    inProject('traces'),
  ];
  const env = { ...process.env, GATE_DELAY: '0', GATE_PADDING: '0', ...plant };
  return new Promise((resolve, reject) => {
    execFile(process.execPath, command, { env, maxBuffer: Infinity }, (_, stdout, stderr) =>
      stdout === '' ? reject(new Error(stderr)) : resolve(JSON.parse(stdout)),
    );
  });
}

async function gate(args, plant, busy = false) {
  const neighbour = busy ? fork(inProject('scripts/gate-neighbour.mjs')) : undefined;
  const start = performance.now();
  const report = await stress(['gate', ...args], plant).finally(() => neighbour?.kill());
  gateSeconds.push((performance.now() - start) / 1000);
  return report;
}

async function throughputLoss(delay) {
  const ratios = [];
  for (let thread = 0; thread < CALIBRATION_THREADS; thread++) {
    ratios.push(...(await inWorker('../gate-calibration.mjs', { allocator: ALLOCATOR, delay })));
  }
  return 1 - median(ratios);
}

async function utilizationLoss(padding) {
  const report = await gate(['--baseline', BASELINE, '--repeatable-only'], { GATE_PADDING: padding });
  return -checkOf(report, 'utilization').change;
}

/** Scales a dose until it costs the wanted loss, and returns the nearest that was measured. */
async function calibrate(name, lossOf, { dose, wanted, tolerance }) {
  const odds = (loss) => loss / (1 - loss);
  const miss = ({ loss }) => Math.abs(loss - wanted);
  const suggestion = (step) => (step.dose * odds(wanted)) / odds(Math.max(step.loss, wanted / 4));
  const tried = [];
  for (let next = dose; tried.length < CALIBRATION_STEPS; ) {
    const step = { dose: next, loss: await lossOf(next) };
    console.error(`calibrating: ${name} ${next.toPrecision(3)} costs ${percent(step.loss)}`);
    tried.push(step);
    if (miss(step) <= tolerance) break;
    next = geometricMean(tried.map(suggestion));
  }
  return tried.sort((a, b) => miss(a) - miss(b))[0];
}

/** Every second run has a busy neighbour. */
async function series(name, runs, plant, flags = []) {
  const reports = [];
  for (let run = 0; run < runs; run++) {
    const busy = run % 2 === 1;
    const report = await gate(['--baseline', BASELINE, ...flags], plant, busy);
    const changes = report.checks
      .filter(({ interval, metric }) => interval || metric === 'utilization')
      .map(({ metric, change }) => `${metric} ${percent(change)}`);
    const time = `${gateSeconds.at(-1).toFixed(1)} s${busy ? ', busy' : ''}`;
    console.error(`${name} ${run + 1}/${runs}: ${report.verdict} (${time}) ${changes.join(', ')}`);
    reports.push(report);
  }
  return reports;
}

const trials = trialCount();
const plantedRuns = Math.ceil(trials / 2);
const delay = await calibrate('delay', throughputLoss, {
  dose: 4,
  wanted: THROUGHPUT_LOSS,
  tolerance: THROUGHPUT_TOLERANCE,
});
if (!(await gate(['--save', BASELINE])).saved) throw new Error('the baseline was not saved');
const padding = await calibrate('padding', utilizationLoss, {
  dose: UTILIZATION_LOSS,
  wanted: UTILIZATION_LOSS,
  tolerance: UTILIZATION_TOLERANCE,
});

const unchanged = await series('unchanged', trials, {});
const slowed = await series('slowed', plantedRuns, { GATE_DELAY: delay.dose });
const padded = await series('padded', plantedRuns, { GATE_PADDING: padding.dose }, ['--repeatable-only']);

const caught = (reports, metric) => reports.filter((it) => checkOf(it, metric)?.verdict === 'fail').length;
const alarms = unchanged.filter(({ ok }) => !ok).length;
const [slowCaught, padCaught] = [caught(slowed, 'throughput'), caught(padded, 'utilization')];
const slowNeeded = Math.ceil(0.9 * plantedRuns);
const longest = Math.max(...gateSeconds);
const rows = [
  ['false alarms, half beside a busy process', `${alarms} of ${trials}`, '0', alarms === 0],
  [
    `${percent(delay.loss)} less throughput caught`,
    `${slowCaught} of ${plantedRuns}`,
    `${slowNeeded} or more`,
    slowCaught >= slowNeeded,
  ],
  [
    `${(100 * padding.loss).toFixed(2)} points less utilization caught`,
    `${padCaught} of ${plantedRuns}`,
    'all',
    padCaught === plantedRuns,
  ],
  ['longest run, seconds', longest.toFixed(1), `under ${LONGEST_SECONDS}`, longest < LONGEST_SECONDS],
];
printTable('stress gate on traces/', [
  ['', 'measured', 'target', ''],
  ...rows.map(([name, measured, target, met]) => [name, measured, target, met ? 'met' : 'MISSED']),
]);
const unclear = unchanged.filter(({ verdict }) => verdict === 'inconclusive').length;
const seen = 1 - geometricMean(slowed.map((report) => 1 + checkOf(report, 'throughput')?.change));
console.log(`\n  Inconclusive on unchanged code: ${unclear} of ${trials}.`);
console.log(`  The gate put the planted loss of throughput at ${percent(seen)}.`);
process.exitCode = rows.every((row) => row.at(-1)) ? 0 : 1;
