import { setEnvironmentData } from 'node:worker_threads';
import { onTestFinished, vi } from 'vitest';
import { Watchdog } from '../../dist/engine/workers/watchdog.js';
import { CLOCK_KEY, HANGS, SPENT_MS, TICKS } from '../fixtures/allocators/watchdog-clock.mjs';

const TICK_DURING_HANG_MS = 1000;
/** Not zero, so that the watchdog still knows which thread stalled first. */
const SHORTEST_TICK_MS = 1e-6;

const clock = new Int32Array(new SharedArrayBuffer(12));
setEnvironmentData(CLOCK_KEY, clock);

/**
 * For the rest of the test, the watchdog's time passes only when the test's allocator says so. A busy machine
 * then cannot look like a hang, and a planted hang is reported without a wait.
 */
export function useAllocatorClock() {
  clock.fill(0);
  const { findHung } = Watchdog.prototype;
  const spy = vi.spyOn(Watchdog.prototype, 'findHung').mockImplementation(function () {
    const spentMs = Atomics.load(clock, HANGS) ? TICK_DURING_HANG_MS : Atomics.exchange(clock, SPENT_MS, 0);
    const hung = findHung.call(this, spentMs || SHORTEST_TICK_MS);
    if (hung.length > 0) Atomics.store(clock, HANGS, 0);
    Atomics.add(clock, TICKS, 1);
    return hung;
  });
  onTestFinished(() => spy.mockRestore());
}
