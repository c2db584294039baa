import { execFileSync } from 'node:child_process';
import { inProject, printTable, withSpread } from './support.mjs';

const RUNS = 3;

function run(folder) {
  const started = performance.now();
  const args = [inProject('dist/cli/main.js'), '--threads', '8', '--json', '-', folder];
  const report = JSON.parse(execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'ignore'] }));
  return { whole: (performance.now() - started) / 1000, checked: report.passes.checked.seconds };
}

export function commandTimes(sets) {
  const rows = sets.map(({ name, folder }) => {
    const runs = Array.from({ length: RUNS }, () => run(folder));
    return [name, ...['whole', 'checked'].map((part) => withSpread(runs.map((times) => times[part])))];
  });
  printTable(`stress --threads 8, seconds; median of ${RUNS}`, [
    ['', 'whole command', 'checked pass'],
    ...rows,
  ]);
}
