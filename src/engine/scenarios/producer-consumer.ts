// Half of the threads only allocate, and the other half only free.

import type { Scenario } from './scenario.js';

const CAUSE = 'the threads that allocate do not get back the memory that other threads free';

export const scenario: Scenario = {
  minThreads: 2,
  runRound: (context) => context.findLeak('producer-consumer', CAUSE),
};
