// From a seed to a schedule. Nothing else goes in, so any schedule of a search can be run alone.
import { mix, Random } from '../../../util/random.js';
import { drawOperations, pick, type ScenarioSource } from './scenarios.js';
import type { Scenario, Schedule, Strategy } from './schedule.js';

export const LEAST_PATIENCE = 4;
/** The long ones outlast a lock that spins for a while before it sleeps. */
const PATIENCES = [LEAST_PATIENCE, LEAST_PATIENCE, LEAST_PATIENCE, 16, 300, 300, 2500];
/** Schedules that watch plain accesses are slower, and have about this many times the points. */
const PLAIN_ONE_IN = 4;
const PLAIN_DENSITY = 2;

/** Schedule 0 has the search's own seed. */
export function seedOf(searchSeed: number, index: number): number {
  return (searchSeed + mix(index)) >>> 0;
}

/** PCT wants the number of points, which only a run would log. So that is guessed, anew each time. */
function drawPct(random: Random, threads: number, operations: number): Strategy {
  const points = operations * pick(random, [2, 4, 6, 12]);
  const changes = pick(random, [1, 2, 3, 5, 8]);
  return {
    kind: 'pct',
    priorities: Array.from({ length: threads }, () => 1 + random.below(2 ** 20)),
    changeAt: Array.from({ length: changes }, () => random.below(points)),
  };
}

/** New turns for the same operations. */
export function drawTurns(seed: number, { threads, operations, plainAccesses }: Scenario): Schedule {
  const random = new Random(seed, 1);
  const density = plainAccesses ? PLAIN_DENSITY : 1;
  const strategy = pick<Strategy>(random, [
    drawPct(random, threads, operations.length * density),
    { kind: 'random', oneIn: density * pick(random, [3, 6, 12, 24, 48]) },
    { kind: 'overtake', oneIn: density * pick(random, [3, 6, 12]) },
    // An aba switches at a compare-and-swap alone.
    ...(plainAccesses ? [] : [{ kind: 'aba', oneIn: pick(random, [2, 3, 6]) } as const]),
  ]);
  return { seed, threads, operations, plainAccesses, strategy, patience: pick(random, PATIENCES) };
}

export function drawSchedule(
  seed: number,
  source: ScenarioSource,
  givenThreads: number | undefined,
): Schedule {
  const random = new Random(seed, 0);
  const usual = 2 + random.below(2);
  const threads = givenThreads ?? usual;
  const operations = drawOperations(source, threads, random);
  return drawTurns(seed, { threads, operations, plainAccesses: random.below(PLAIN_ONE_IN) === 0 });
}
