// Makes a random schedule from a seed. It does not depend on earlier schedules, so it can be repeated alone.

import { mix, Random } from '../../util/random.js';
import { MiB } from '../../util/units.js';
import type { ScenarioName } from '../result.js';
import { generateSequence } from '../sequences/generate.js';
import { type Operation, withEnding } from '../sequences/operations.js';
import { drawOperations, sizesFrom, type TraceSource } from '../sequences/trace-shapes.js';
import type { Schedule, ScheduleWork, StrategySpec } from './schedule.js';

export const DEFAULT_THREAD_COUNTS = [2, 3];

const GENERATED_CALLS = 32;
/** Every byte of a block is written and checked, so filling more would take seconds for each schedule. */
const MAX_FILLED_BYTES = 64 * MiB;

export const MIN_PATIENCE = 4;
/** With a large value, a lock that spins for a while before it sleeps gets as far as sleeping. */
const PATIENCES = [MIN_PATIENCE, MIN_PATIENCE, MIN_PATIENCE, 16, 300, 300, 2500];
/** One schedule in this many watches plain accesses. Such schedules are slower. */
const PLAIN_ONE_IN = 4;
/** Watching plain accesses multiplies the number of scheduling points by about this much. */
const PLAIN_DENSITY = 2;

const OVERTAKES_AFTER_SET_UP = [2, 2, 3, 3, 3, 4, 4, 6];

/** Schedule 0 has the search's own seed. */
export function seedOf(searchSeed: number, index: number): number {
  return (searchSeed + mix(index)) >>> 0;
}

/**
 * Settings for PCT (probabilistic concurrency testing, see thread/strategy.ts). PCT needs the number of
 * scheduling points. That is known only after a run, so each schedule makes a random guess.
 */
function drawPct(random: Random, threads: number, operations: number): StrategySpec {
  const points = operations * random.pick([2, 4, 6, 12]);
  const changes = random.pick([1, 2, 3, 5, 8]);
  return {
    kind: 'pct',
    priorities: Array.from({ length: threads }, () => 1 + random.below(2 ** 20)),
    changeAt: Array.from({ length: changes }, () => random.below(points)),
  };
}

/** A schedule with the given operations and a new random strategy. */
export function drawInterleaving(
  seed: number,
  { threads, operations, plainAccesses, atLimits }: ScheduleWork,
): Schedule {
  const random = new Random(seed, 1);
  const density = plainAccesses ? PLAIN_DENSITY : 1;
  // After a long set-up, only a few calls can be interrupted. A schedule that interrupts none of them is wasted.
  const afterSetUp = operations.some(({ serial }) => serial) ? OVERTAKES_AFTER_SET_UP : [];
  const strategy = random.pick<StrategySpec>([
    ...afterSetUp.map((oneIn): StrategySpec => ({ kind: 'overtake', oneIn: density * oneIn })),
    drawPct(random, threads, operations.filter(({ serial }) => !serial).length * density),
    { kind: 'random', oneIn: density * random.pick([3, 6, 12, 24, 48]) },
    { kind: 'overtake', oneIn: density * random.pick([3, 6, 12]) },
    // The ABA strategy switches only at a compare-and-swap, so watching plain accesses would add nothing.
    ...(plainAccesses ? [] : [{ kind: 'aba', oneIn: random.pick([2, 3, 6]) } as const]),
  ]);
  return { seed, threads, operations, plainAccesses, atLimits, strategy, patience: random.pick(PATIENCES) };
}

/** With `isExtreme`, some requests cannot be served, and a few others fill the heap. */
function drawCalls(source: TraceSource, threads: number, random: Random, isExtreme: boolean): Operation[] {
  const { heapBytes, alignment, earlyDetach } = source;
  const filledBytes = Math.min(heapBytes, MAX_FILLED_BYTES);
  const sequence = generateSequence(random, {
    threads,
    length: GENERATED_CALLS,
    heapBytes,
    largest:
      isExtreme && random.percent(40)
        ? Math.floor(0.6 * filledBytes)
        : Math.max(source.largestRequest, Math.min(MiB, heapBytes / 16)),
    budgetBytes: isExtreme ? 3 * filledBytes : heapBytes / 4,
    alignment,
    sizes: {
      typical: sizesFrom(source, random, 8),
      edges: isExtreme ? [0.6, 0.4, 0.24].map((share) => Math.floor(share * filledBytes)) : [],
    },
    always: ['otherThreads', ...(isExtreme ? (['nothing', 'huge'] as const) : [])],
    never: ['bursts', ...(earlyDetach ? [] : (['threadEnds'] as const))],
  });
  return withEnding(sequence, earlyDetach);
}

export function drawSchedule(
  seed: number,
  source: TraceSource,
  givenThreads: number | undefined,
  scenarios: readonly ScenarioName[] = ['replay'],
): Schedule {
  const random = new Random(seed, 0);
  const usual = DEFAULT_THREAD_COUNTS[random.below(DEFAULT_THREAD_COUNTS.length)];
  const threads = givenThreads ?? usual;
  const scenario = new Random(seed, 2).pick(scenarios);
  const atLimits = scenario !== 'replay';
  const operations = atLimits
    ? drawCalls(source, threads, random, scenario === 'limits')
    : drawOperations(source, threads, random);
  return drawInterleaving(seed, {
    threads,
    operations,
    atLimits,
    plainAccesses: random.below(PLAIN_ONE_IN) === 0,
  });
}
