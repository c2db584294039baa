// Random sequences of every call that the allocator has. The threads take turns, so it finds faults of logic.

import { type Batch, CallsSearch, SEQUENCE_THREADS } from './calls/search.js';
import type { Scenario, ScenarioRound } from './scenario.js';

/** Short sequences give many first calls of a heap. Long ones reach states that take time to build. */
const BATCHES: readonly Batch[] = [
  { count: 40, length: 12 },
  { count: 20, length: 12, isLarge: true },
  { count: 50, length: 400 },
  { count: 30, length: 100, isLarge: true },
];

export const scenario: Scenario = {
  minThreads: SEQUENCE_THREADS,
  maxThreads: SEQUENCE_THREADS,
  async runRound(context): Promise<ScenarioRound> {
    const search = new CallsSearch(context);
    const found =
      (await search.findFaultAtEdges()) ?? (await search.findFault(BATCHES)) ?? (await search.findLeak());
    return typeof found === 'string'
      ? search.round(undefined, `; leaks not judged: ${found}`)
      : search.round(found);
  },
};
