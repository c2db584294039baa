import { expect, test } from 'vitest';
import { WarmUpDetector } from '../../../dist/engine/measure/warm-up-detector.js';

/** The number of runs after which the code counts as warm, or 0 if it never does. */
function runsUntilWarm(runs, elapsedMs = 10) {
  const detector = new WarmUpDetector({ improvement: 0.9, runs: 2, ms: 20 });
  const last = runs.findIndex((times) => {
    detector.add([times].flat(), elapsedMs);
    return detector.isWarm;
  });
  return last + 1;
}

test('small gains and slower runs are no improvement', () => {
  expect(runsUntilWarm([100, 95, 300, 1])).toBe(3);
});

test('an improvement starts the count again', () => {
  expect(runsUntilWarm([100, 100, 50, 50, 50, 50])).toBe(5);
  expect(runsUntilWarm([100, 80, 60, 40, 20])).toBe(0);
});

test('short runs must also fill the time', () => {
  expect(runsUntilWarm(Array(9).fill(100), 5)).toBe(5);
});

test('every timed piece of code must have stopped improving', () => {
  expect(runsUntilWarm([100, 50, 25, 25, 25, 25].map((time) => [100, time]))).toBe(5);
});
