import { blockOperations } from '../../dist/commands/explore/plan.js';
import { searchSubject } from '../../dist/commands/explore/subject.js';
import { TestThreads } from '../../dist/commands/explore/test-threads.js';
import { inProject, printTable, withSpread } from './support.mjs';

const RUNS = 3;
const SCHEDULES = 500;
const SUBJECTS = [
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
function plansOf(subject) {
  const plans = [];
  for (let schedule = 0; plans.length < SCHEDULES; schedule++) {
    const plan = subject.planOf(schedule);
    if (blockOperations(plan) >= 48 && blockOperations(plan) <= 56) plans.push(plan);
  }
  return plans;
}

async function rateRow([name, options, renew]) {
  const subject = await searchSubject({}, { ...options, traces: [], align: 8, seed: 1 }, console.warn);
  const plans = plansOf(subject);
  const rates = [];
  for (let run = 0; run < RUNS; run++) {
    const crew = new TestThreads(subject.allocator, subject.heapBytes, 5000);
    const started = performance.now();
    for (const plan of plans) {
      const { finding } = await crew.run(plan, { renew });
      if (finding) throw new Error(`${name}: ${finding.message}`);
    }
    rates.push((1000 * SCHEDULES) / (performance.now() - started));
    await crew.stop();
  }
  return [name, withSpread(rates, 0)];
}

export async function explore() {
  const rows = [];
  for (const subject of SUBJECTS) rows.push(await rateRow(subject));
  printTable(`stress explore, 48 to 56 operations, with the threads' start; median of ${RUNS}`, [
    ['', 'schedules a second'],
    ...rows,
  ]);
}
