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
const uses = { sharedWorkers: false, allocatorClock: false, wholeSampler: false, diagnosisMs: 0 };

/** No test judges a speed, so the slices are short. */
const shortened = (task) => (task.step ? { ...task, step: { ...task.step, ms: SLICE_MS } } : task);

class QuickPool extends Pool {
  run(task) {
    return super.run(shortened(task));
  }
}

/** Threads that outlive a command. */
class ReusedThreads extends Pool {
  #started = new Set();

  constructor() {
    super(256, { url: pathToFileURL(fixture('threads/reused-worker.mjs')) });
  }

  run(task) {
    this.#started.add(task.thread);
    return super.run(task.step ? shortened(task) : { ...task, env: { ...process.env } });
  }

  stop() {
    this.#started.clear();
    return super.stop();
  }

  /** An idle worker collects no garbage, so it keeps the heaps that it has seen until it gets a task. */
  releaseHeaps() {
    return Promise.all([...this.#started].map((thread) => this.run({ thread, onlyReleases: true })));
  }
}

// Counting atomics spoils a thread for every other job.
const reused = { usual: new ReusedThreads(), sharing: new ReusedThreads() };
const onAllReused = (action) => Promise.all(Object.values(reused).map(action));

class SharedPool extends Pool {
  /** The threads on which each unfinished task runs. */
  #unfinished = new Map();

  async run(task) {
    const { kind, countsWork } = task.job ?? {};
    // Counting work needs a thread on which the allocator has never run, and spoils that thread.
    if (kind === 'count-work') return super.run(task).finally(() => super.stop());
    if (countsWork) return super.run(task);
    const threads = kind === 'count-sharing' ? reused.sharing : reused.usual;
    this.#unfinished.set(task, threads);
    const reply = await threads.run(task);
    this.#unfinished.delete(task);
    return reply;
  }

  /** Reused threads are replaced only when one of them hangs or has died. */
  async stop() {
    const stuck = [...new Set(this.#unfinished.values())];
    this.#unfinished.clear();
    await Promise.all([super.stop(), ...stuck.map((threads) => threads.stop())]);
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
  // A machine with one core would add a warning to every run.
  cores: 2,
  // Many tests plant a fault, and need not wait for its diagnosis.
  get diagnosisMs() {
    return uses.diagnosisMs;
  },
  // The full tests go on after a fault, as the product does.
  get listsEveryFault() {
    return !inject('timesRoughly');
  },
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
    releaseOldHeaps();
    if (holdsManyHeaps()) await onAllReused((threads) => threads.releaseHeaps());
    if (holdsManyHeaps()) await onAllReused((threads) => threads.stop());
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

/** For the rest of the test, a failure gets its diagnosis. The default is so long that a busy machine changes nothing. */
export function useDiagnosis(ms = 100_000) {
  uses.diagnosisMs = ms;
  onTestFinished(() => {
    uses.diagnosisMs = 0;
  });
}
