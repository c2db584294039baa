import { execFileSync } from 'node:child_process';
import type { StressResult } from '../../dist/index.js';
import type { TraceSet } from './support.js';
import { inProject, printTable, withSpread } from './support.js';

const RUNS = 3;

function run(folder: string): { whole: number; checked: number } {
  const started = performance.now();
  const args = [inProject('dist/cli/main.js'), '--threads', '8', '--json', '-', folder];
  const json = execFileSync(process.execPath, args, {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const report: StressResult = JSON.parse(json);
  return { whole: (performance.now() - started) / 1000, checked: report.passes.checked.seconds };
}

export function commandTimes(sets: readonly TraceSet[]): void {
  const rows = sets.map(({ name, folder }) => {
    const runs = Array.from({ length: RUNS }, () => run(folder));
    return [name, withSpread(runs.map(({ whole }) => whole)), withSpread(runs.map(({ checked }) => checked))];
  });
  printTable(`stress --threads 8, seconds; median of ${RUNS}`, [
    ['', 'whole command', 'checked pass'],
    ...rows,
  ]);
}
