// The host of runs in a test's own process. A child process has the real one.
import { pathToFileURL } from 'node:url';
import { setEnvironmentData } from 'node:worker_threads';
import { inject, onTestFinished } from 'vitest';
import { Pool } from '../../dist/engine/workers/pool.js';
import { Watchdog } from '../../dist/engine/workers/watchdog.js';
import { CLOCK_KEY, HANGS, SPENT_MS, TICKS } from '../fixtures/allocators/watchdog-clock.mjs';
import { holdsManyHeaps, releaseOldHeaps } from '../fixtures/threads/release-heaps.mjs';
import { fixture } from './paths.js';

const SLICE_MS = 1;
const TICK_DURING_HANG_MS = 1000;
/** Not zero, so that the watchdog still knows which thread stalled first. */
const SHORTEST_TICK_MS = 1e-6;

// A worker copies this when it starts, and the shared workers outlive a test file. So the clock is set up with
// them: a worker without it could never announce its hang.
const clock = new Int32Array(new SharedArrayBuffer(12));
setEnvironmentData(CLOCK_KEY, clock);
const shared = new Pool(256, { url: pathToFileURL(fixture('threads/reused-worker.mjs')) });
/** The pool of each task that has not returned. */
let unfinished = new Map();

const uses = { sharedWorkers: false, allocatorClock: false, wholeSampler: false };

function stopShared() {
  unfinished = new Map();
  return shared.stop();
}

/** No test judges a speed, so the slices are short. */
const shortened = (task) => (task.step ? { ...task, step: { ...task.step, ms: SLICE_MS } } : task);

class QuickPool extends Pool {
  run(task) {
    return super.run(shortened(task));
  }
}

class SharedPool extends Pool {
  async run(task) {
    // Counting needs a thread on which the allocator has never run, and spoils that thread.
    if (task.job?.kind === 'count-work') return super.run(task).finally(() => super.stop());
    // So does counting atomics, but several such counts can share their threads.
    if (task.job?.kind === 'count-sharing') return super.run(task);
    unfinished.set(task, this);
    const reply = await shared.run({ ...shortened(task), env: { ...process.env } });
    unfinished.delete(task);
    return reply;
  }

  /** The threads are replaced only when one of them hangs or has died. */
  async stop() {
    await super.stop();
    if ([...unfinished.values()].includes(this)) await stopShared();
  }
}

class AllocatorClockWatchdog extends Watchdog {
  findHung() {
    const spentMs = Atomics.load(clock, HANGS) ? TICK_DURING_HANG_MS : Atomics.exchange(clock, SPENT_MS, 0);
    const hung = super.findHung(spentMs || SHORTEST_TICK_MS);
    if (hung.length > 0) Atomics.store(clock, HANGS, 0);
    Atomics.add(clock, TICKS, 1);
    return hung;
  }
}

/** `stress` in cli.ts passes this to the command line. Give it to a function of the library as the option `host`. */
export const host = {
  newPool: (size) => new (uses.sharedWorkers ? SharedPool : QuickPool)(size),
  newWatchdog: (...args) => new (uses.allocatorClock ? AllocatorClockWatchdog : Watchdog)(...args),
  get timesRoughly() {
    return inject('timesRoughly') && !uses.wholeSampler;
  },
};

/**
 * For the rest of the test, every command runs on one set of worker threads, which later tests use again.
 * Starting the threads would take longer than most runs do. It is not for `explore`, which has its own workers.
 */
export function reuseWorkers() {
  uses.sharedWorkers = true;
  onTestFinished(async () => {
    uses.sharedWorkers = false;
    // An idle worker collects no garbage, so only its end releases the heaps that it has seen.
    if (holdsManyHeaps()) await stopShared();
    releaseOldHeaps();
  });
}

/**
 * For the rest of the test, the watchdog's time passes only when the test's allocator says so. A busy machine
 * then cannot look like a hang, and a planted hang is reported without a wait.
 */
export function useAllocatorClock() {
  clock.fill(0);
  uses.allocatorClock = true;
  onTestFinished(() => {
    uses.allocatorClock = false;
  });
}

/** For the rest of the test, the bare pass has its warm-up and all its slices. */
export function useWholeSampler() {
  uses.wholeSampler = true;
  onTestFinished(() => {
    uses.wholeSampler = false;
  });
}
