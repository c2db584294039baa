// Random sequences of every call that the allocator has. The threads take turns, so it finds faults of logic.

import { findLeaks } from './calls/leak-search.js';
import { type Batch, CallsSearch, SEQUENCE_THREADS } from './calls/search.js';
import type { Scenario, ScenarioRound } from './scenario.js';

/** Short sequences give many first calls of a heap. Long ones reach states that take time to build. */
const BATCHES: readonly Batch[] = [
  { count: 40, length: 12 },
  { count: 20, length: 12, isLarge: true },
  { count: 50, length: 400 },
  { count: 30, length: 100, isLarge: true },
];

const ON_SMALL_HEAP: Batch = { count: 4, length: 150 };

export const scenario: Scenario = {
  minThreads: SEQUENCE_THREADS,
  maxThreads: SEQUENCE_THREADS,
  async runRound(context): Promise<ScenarioRound> {
    const search = new CallsSearch(context);
    await search.testEdges();
    await search.testBatches(BATCHES);
    await search.testSmallHeaps(ON_SMALL_HEAP);
    const obstacle = await findLeaks(search);
    return search.round(obstacle && `; leaks not judged: ${obstacle}`);
  },
};
