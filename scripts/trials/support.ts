import { execFile, fork } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { geometricMean, median } from '../../dist/util/statistics.js';
import { inProject, inWorker, percent, printTable, scratch, withSpread } from '../bench/support.js';
import type { Changes } from './allocator.js';

const CALIBRATION_STEPS = 5;
const CALIBRATION_THREADS = 3;

/** An amount of some change, and the loss that it caused. */
export interface Calibrated {
  readonly amount: number;
  readonly loss: number;
}

export interface Run<Report> {
  readonly report: Report;
  readonly seconds: number;
}

export type TrialRow = [name: string, measured: string, target: string, met: boolean];

/** Reads `--trials N`, and `--only PART` for any of `parts`. */
export function readArguments(usual: number, parts: readonly string[]): { trials: number; only: string[] } {
  const { values } = parseArgs({
    options: {
      trials: { type: 'string', default: `${usual}` },
      only: { type: 'string', multiple: true, default: [...parts] },
    },
  });
  if (/^[1-9]\d*$/.test(values.trials) && values.only.every((part) => parts.includes(part)))
    return { trials: Number(values.trials), only: values.only };
  console.error(`--trials must be a whole number from 1 up, and --only one of ${parts.join(', ')}`);
  process.exit(2);
}

/** Writes a module for `--allocator`, and returns its path. */
export function allocatorFile(name: string, changes: Changes = {}): string {
  const path = join(scratch, `${name}.mjs`);
  const source = JSON.stringify(new URL('./allocator.js', import.meta.url));
  const lines = [
    `import { attachWith } from ${source};`,
    `export { create } from ${source};`,
    `export const attach = (buffer) => attachWith(${JSON.stringify(changes)}, buffer);`,
  ];
  writeFileSync(path, lines.join('\n'));
  return path;
}

/** Runs the built command. With `isBusy`, another process keeps a core busy meanwhile. */
export function stress<Report>(args: readonly string[], isBusy = false): Promise<Run<Report>> {
  const neighbour = isBusy ? fork(inProject('build/trials/neighbour.js')) : undefined;
  const command = [inProject('dist/cli/main.js'), ...args, '--json', '-'];
  const start = performance.now();
  return new Promise((resolve, reject) => {
    execFile(process.execPath, command, { maxBuffer: Infinity }, (_, stdout, stderr) => {
      neighbour?.kill();
      if (stdout === '') reject(new Error(stderr));
      else resolve({ report: JSON.parse(stdout), seconds: (performance.now() - start) / 1000 });
    });
  });
}

/** Looks for the amount that causes the wanted loss, and returns the closest that it has tried. */
export async function calibrate(
  name: string,
  lossOf: (amount: number) => Promise<number>,
  { first, wanted, tolerance }: { first: number; wanted: number; tolerance: number },
): Promise<Calibrated> {
  const odds = (loss: number): number => loss / (1 - loss);
  const miss = ({ loss }: Calibrated): number => Math.abs(loss - wanted);
  const suggestion = (step: Calibrated): number =>
    (step.amount * odds(wanted)) / odds(Math.max(step.loss, wanted / 4));
  const tried: Calibrated[] = [];
  for (let next = first; tried.length < CALIBRATION_STEPS; ) {
    const step = { amount: next, loss: await lossOf(next) };
    console.error(`calibrating: ${name} ${next.toPrecision(3)} costs ${percent(step.loss)}`);
    tried.push(step);
    if (miss(step) <= tolerance) break;
    next = geometricMean(tried.map(suggestion));
  }
  return tried.sort((a, b) => miss(a) - miss(b))[0];
}

/** The `delay` that costs this share of the throughput on one thread. */
export function calibrateDelay(wanted: number): Promise<Calibrated> {
  async function lossOf(delay: number): Promise<number> {
    const files = [allocatorFile('plain'), allocatorFile('delayed', { delay })];
    const ratios: number[] = [];
    for (let thread = 0; thread < CALIBRATION_THREADS; thread++)
      ratios.push(...(await inWorker<number[]>(new URL('./calibration.js', import.meta.url), files)));
    return 1 - median(ratios);
  }
  return calibrate('delay', lossOf, { first: 100 * wanted, wanted, tolerance: 0.01 });
}

/** An outcome that needs at least `share` of the runs to be good. */
export function tally<T>(
  name: string,
  runs: readonly T[],
  isGood: (run: T) => boolean,
  share: number,
): TrialRow {
  const [good, needed] = [runs.filter(isGood).length, Math.ceil(share * runs.length)];
  return [name, `${good} of ${runs.length}`, share === 1 ? 'all' : `${needed} or more`, good >= needed];
}

export function longest(name: string, runs: readonly Run<unknown>[], maxSeconds: number): TrialRow {
  const all = runs.map(({ seconds }) => seconds);
  return [`${name}, seconds`, withSpread(all), `at most ${maxSeconds}`, Math.max(...all) <= maxSeconds];
}

export function printTrialRows(title: string, results: readonly TrialRow[]): void {
  const rows = results.map(([name, measured, target, met]) => [
    name,
    measured,
    target,
    met ? 'met' : 'MISSED',
  ]);
  printTable(title, [['', 'measured', 'target', ''], ...rows]);
  if (results.some(([, , , met]) => !met)) process.exitCode = 1;
}
