import { blockOperations } from '../../dist/commands/explore/schedule/schedule.js';
import { ScheduleRunner } from '../../dist/commands/explore/search/schedule-runner.js';
import { searchTarget } from '../../dist/commands/explore/search/target.js';
import { inProject, printTable, withSpread } from './support.mjs';

const RUNS = 3;
const SCHEDULES = 500;
const TARGETS = [
  ['shared', { allocator: 'shared' }, 'heap'],
  ['shared, cache off', { allocator: 'shared', threadCache: false }, 'heap'],
  ['a module', { allocator: inProject('test/fixtures/allocators/races/classes.mjs') }, 'heap'],
  [
    'a module, imported anew',
    { allocator: inProject('test/fixtures/allocators/races/first-fit.mjs') },
    'module',
  ],
];

/** Those of a default search that have about 50 operations. */
function schedulesOf(target) {
  const schedules = [];
  for (let index = 0; schedules.length < SCHEDULES; index++) {
    const schedule = target.scheduleAt(index);
    if (blockOperations(schedule) >= 48 && blockOperations(schedule) <= 56) schedules.push(schedule);
  }
  return schedules;
}

async function rateRow([name, options, renew]) {
  const target = await searchTarget({}, { ...options, traces: [], align: 8, seed: 1 }, console.warn);
  const schedules = schedulesOf(target);
  const rates = [];
  for (let run = 0; run < RUNS; run++) {
    const runner = new ScheduleRunner(target.allocator, target.heapBytes, 5000);
    const started = performance.now();
    for (const schedule of schedules) {
      const { finding } = await runner.run(schedule, { renew });
      if (finding) throw new Error(`${name}: ${finding.message}`);
    }
    rates.push((1000 * SCHEDULES) / (performance.now() - started));
    await runner.stop();
  }
  return [name, withSpread(rates, 0)];
}

export async function explore() {
  const rows = [];
  for (const target of TARGETS) rows.push(await rateRow(target));
  printTable(`stress explore, 48 to 56 operations, with the threads' start; median of ${RUNS}`, [
    ['', 'schedules a second'],
    ...rows,
  ]);
}
