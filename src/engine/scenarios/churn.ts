// Threads attach, work and detach, in many generations.

import type { Scenario } from './scenario.js';

export const scenario: Scenario = {
  minThreads: 1,
  runRound: (context) =>
    context.findLeak('churn', 'memory is lost when a thread detaches and a new one attaches'),
};
