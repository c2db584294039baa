// Makes a random schedule from a seed. It does not depend on earlier schedules, so it can be repeated alone.

import type { ScenarioName } from '../../../engine/result.js';
import { mix, Random } from '../../../util/random.js';
import { drawLimitOperations } from './limits.js';
import { drawOperations, pick, type ScenarioSource } from './scenarios.js';
import type { Scenario, Schedule, StrategySpec } from './schedule.js';

export const DEFAULT_THREAD_COUNTS = [2, 3];

export const LEAST_PATIENCE = 4;
/** With a large value, a lock that spins for a while before it sleeps gets as far as sleeping. */
const PATIENCES = [LEAST_PATIENCE, LEAST_PATIENCE, LEAST_PATIENCE, 16, 300, 300, 2500];
/** One schedule in this many watches plain accesses. Such schedules are slower. */
const PLAIN_ONE_IN = 4;
/** Watching plain accesses multiplies the number of scheduling points by about this much. */
const PLAIN_DENSITY = 2;

/** Schedule 0 has the search's own seed. */
export function seedOf(searchSeed: number, index: number): number {
  return (searchSeed + mix(index)) >>> 0;
}

/**
 * Settings for PCT (probabilistic concurrency testing, see worker/strategy.ts). PCT needs the number of
 * scheduling points. That is known only after a run, so each schedule makes a random guess.
 */
function drawPct(random: Random, threads: number, operations: number): StrategySpec {
  const points = operations * pick(random, [2, 4, 6, 12]);
  const changes = pick(random, [1, 2, 3, 5, 8]);
  return {
    kind: 'pct',
    priorities: Array.from({ length: threads }, () => 1 + random.below(2 ** 20)),
    changeAt: Array.from({ length: changes }, () => random.below(points)),
  };
}

/** A schedule with the given operations and a new random strategy. */
export function drawInterleaving(
  seed: number,
  { threads, operations, plainAccesses, atLimits }: Scenario,
): Schedule {
  const random = new Random(seed, 1);
  const density = plainAccesses ? PLAIN_DENSITY : 1;
  const strategy = pick<StrategySpec>(random, [
    drawPct(random, threads, operations.length * density),
    { kind: 'random', oneIn: density * pick(random, [3, 6, 12, 24, 48]) },
    { kind: 'overtake', oneIn: density * pick(random, [3, 6, 12]) },
    // The ABA strategy switches only at a compare-and-swap, so watching plain accesses would add nothing.
    ...(plainAccesses ? [] : [{ kind: 'aba', oneIn: pick(random, [2, 3, 6]) } as const]),
  ]);
  return { seed, threads, operations, plainAccesses, atLimits, strategy, patience: pick(random, PATIENCES) };
}

export function drawSchedule(
  seed: number,
  source: ScenarioSource,
  givenThreads: number | undefined,
  scenarios: readonly ScenarioName[] = ['replay'],
): Schedule {
  const random = new Random(seed, 0);
  const usual = DEFAULT_THREAD_COUNTS[random.below(DEFAULT_THREAD_COUNTS.length)];
  const threads = givenThreads ?? usual;
  const atLimits = pick(new Random(seed, 2), scenarios) === 'limits';
  const operations = (atLimits ? drawLimitOperations : drawOperations)(source, threads, random);
  return drawInterleaving(seed, {
    threads,
    operations,
    atLimits,
    plainAccesses: random.below(PLAIN_ONE_IN) === 0,
  });
}
