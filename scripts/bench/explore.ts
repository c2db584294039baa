import { resolveOptions } from '../../dist/commands/common/option-table.js';
import { EXPLORE_OPTIONS } from '../../dist/commands/explore/options.js';
import { type ExploreTarget, searchTarget } from '../../dist/commands/explore/target.js';
import type { Schedule } from '../../dist/engine/scheduler/schedule.js';
import { type Renewal, ScheduleRunner } from '../../dist/engine/scheduler/schedule-runner.js';
import { blockOperations } from '../../dist/engine/sequences/operations.js';
import type { ExploreOptions } from '../../dist/index.js';
import { inProject, printTable, type Row, withSpread } from './support.js';

const RUNS = 3;
const SCHEDULES = 500;

interface Case {
  readonly name: string;
  readonly options: ExploreOptions;
  readonly renew: Renewal;
}

const fixture = (name: string): string => inProject(`test/fixtures/allocators/races/${name}`);

const CASES: readonly Case[] = [
  { name: 'shared', options: { allocator: 'shared' }, renew: 'heap' },
  { name: 'shared, cache off', options: { allocator: 'shared', threadCache: false }, renew: 'heap' },
  { name: 'a module', options: { allocator: fixture('classes.mjs') }, renew: 'heap' },
  { name: 'a module, imported anew', options: { allocator: fixture('first-fit.mjs') }, renew: 'module' },
];

/** The first schedules of a default search that have about 50 operations. */
function schedulesOf(target: ExploreTarget): Schedule[] {
  const schedules: Schedule[] = [];
  for (let index = 0; schedules.length < SCHEDULES; index++) {
    const schedule = target.scheduleAt(index);
    if (blockOperations(schedule) >= 48 && blockOperations(schedule) <= 56) schedules.push(schedule);
  }
  return schedules;
}

async function rateRow({ name, options, renew }: Case): Promise<Row> {
  const target = await searchTarget(resolveOptions(EXPLORE_OPTIONS, { ...options, seed: 1 }), console.warn);
  const schedules = schedulesOf(target);
  const rates: number[] = [];
  for (let run = 0; run < RUNS; run++) {
    const runner = new ScheduleRunner(target.allocator, target.heapBytes, 5000);
    const started = performance.now();
    for (const schedule of schedules) {
      const { fault } = await runner.run(schedule, { renew });
      if (fault) throw new Error(`${name}: ${fault.message}`);
    }
    rates.push((1000 * SCHEDULES) / (performance.now() - started));
    await runner.stop();
  }
  return [name, withSpread(rates, 0)];
}

export async function explore(): Promise<void> {
  const rows: Row[] = [];
  for (const one of CASES) rows.push(await rateRow(one));
  printTable(`stress explore, 48 to 56 operations, including the time to start threads; median of ${RUNS}`, [
    ['', 'schedules a second'],
    ...rows,
  ]);
}
