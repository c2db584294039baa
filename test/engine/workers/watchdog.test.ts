import { expect, test } from 'vitest';
import { Watchdog } from '../../../dist/engine/workers/watchdog.js';

/** A watchdog with a timeout of 1 s, on threads whose state the test sets. */
function watch(...phases) {
  const states = phases.map((phase) => ({ heartbeat: 'start', phase }));
  const watched = {
    threads: states.length,
    loadTimeoutMs: 5000,
    paused: false,
    stateOf: (thread) => states[thread],
    setPaused: (paused) => Object.assign(watched, { paused }),
  };
  const watchdog = new Watchdog(watched, 1000);
  watchdog.findHung(0);
  return { states, watched, watchdog };
}

test('a stalled thread first pauses the others, and hangs only once they stand still too', () => {
  const { states, watched, watchdog } = watch('allocator', 'allocator');
  states[1] = { heartbeat: 'later', phase: 'waiting' };
  expect(watchdog.findHung(2000)).toEqual([]);
  expect(watched.paused).toBe(true);
  expect(watchdog.findHung(2000)).toEqual([0]);
});

test("time in the tester's own code is no hang", () => {
  expect(watch('allocator', 'tester').watchdog.findHung(60_000)).toEqual([]);
});

test('loading gets its own, longer timeout', () => {
  const { watchdog } = watch('loading');
  expect([watchdog.findHung(4000), watchdog.findHung(4000)]).toEqual([[], [0]]);
});
