import { sharedNow } from '../../util/clock.js';
import type { Failure } from '../result.js';
import type { Workload } from '../workload/workload.js';
import { assertRoomInJsHeap } from './js-heap.js';
import type { ThreadState, WatchedThreads } from './watchdog.js';

/** What a thread is doing. Only the states from `import` on run an allocator's code, and can hang. */
export const Activity = {
  working: 0,
  waiting: 1,
  import: 2,
  create: 3,
  attach: 4,
  malloc: 5,
  free: 6,
  realloc: 7,
  /** A call in a burst of the bare loop. The trace says which call it is. */
  burst: 8,
  heapBytes: 9,
  check: 10,
  detach: 11,
  calloc: 12,
  alignedAlloc: 13,
  reclaim: 14,
  usableSize: 15,
} as const;
export type Activity = (typeof Activity)[keyof typeof Activity];

const PHASES: Readonly<Record<number, ThreadState['phase']>> = {
  [Activity.working]: 'tester',
  [Activity.waiting]: 'waiting',
  [Activity.import]: 'loading',
};

export function phaseOf(activity: number): ThreadState['phase'] {
  return PHASES[activity] ?? 'allocator';
}

// Each thread has these status words. Only that thread writes them, with plain stores, and the coordinator
// reads them.
export const HEARTBEAT = 0;
export const ACTIVITY = 1;
/** The index of the current trace, or NO_TRACE. */
export const TRACE = 2;
export const OP = 3;
export const NO_TRACE = -1;

// The words that all threads share. GENERATION counts the barriers that have opened.
const COMMAND = 0;
const ARRIVED = 1;
const GENERATION = 2;
const FINISHED = 3;
/** The generation whose time limit has passed. */
const EXPIRED = 4;
/** The first thread to fail, plus 1. */
const FIRST_TO_FAIL = 5;
const HEAP_FULL = 6;
/** The thread that the coordinator is asked to terminate, plus 1. */
const TO_TERMINATE = 7;
const LAST_ACTIVITY = 8;
/** The number of the step that may run, in a job whose threads take turns. An abort makes it negative. */
const TURN = 9;
/** The latest round that the threads have agreed to start. It is negative once they have agreed to start no more. */
const AGREED_ROUND = 10;
const DEADLINE_BYTE = 48;

const NAP_MS = 2;

const RUN = 0;
const PAUSE = 1;
const ABORT = 2;

/**
 * Each thread's row takes two cache lines. Processors load lines in pairs, so less would cause false sharing.
 */
const ROW_BYTES = 128;
const OPS_BYTE = 16;

/** Thrown in a worker to end its job after the job was aborted. */
export class Aborted extends Error {}

/**
 * The memory that the coordinator and the workers of one job share: a barrier, commands, and each thread's
 * status.
 */
export class ControlBlock implements WatchedThreads {
  readonly loadTimeoutMs = 2000;
  private readonly words: Int32Array;
  /** The current time limit: its start, its length and the generation it belongs to. */
  private readonly limit: Float64Array;

  constructor(
    readonly threads: number,
    readonly memory = new SharedArrayBuffer((threads + 1) * ROW_BYTES),
  ) {
    this.words = new Int32Array(memory, 0, DEADLINE_BYTE / 4);
    this.limit = new Float64Array(memory, DEADLINE_BYTE, 3);
  }

  status(thread: number): Int32Array {
    return new Int32Array(this.memory, (thread + 1) * ROW_BYTES, 4);
  }

  stateOf(thread: number): ThreadState {
    const status = this.status(thread);
    const [heartbeat, op, activity] = [HEARTBEAT, OP, ACTIVITY].map((word) => Atomics.load(status, word));
    return { heartbeat: `${heartbeat} ${op}`, phase: phaseOf(activity) };
  }

  /** Holds one number: the operations that the thread has done in its current replay. */
  opsCounter(thread: number): Float64Array {
    return new Float64Array(this.memory, (thread + 1) * ROW_BYTES + OPS_BYTE, 1);
  }

  get totalOps(): number {
    let ops = 0;
    for (let thread = 0; thread < this.threads; thread++) ops += this.opsCounter(thread)[0];
    return ops;
  }

  /** Waits for every thread. `timeIsUp` becomes true `limitMs` after the barrier opens. */
  barrier(status: Int32Array, limitMs = Infinity): void {
    const { words } = this;
    const generation = Atomics.load(words, GENERATION);
    status[HEARTBEAT]++;
    status[ACTIVITY] = Activity.waiting;
    if (Atomics.add(words, ARRIVED, 1) === this.threads - 1) {
      this.limit.set([sharedNow(), limitMs, generation + 1]);
      Atomics.store(words, ARRIVED, 0);
      Atomics.store(words, FINISHED, 0);
      this.nextGeneration();
    }
    while (Atomics.load(words, GENERATION) === generation && !this.aborted) {
      Atomics.wait(words, GENERATION, generation);
    }
    if (this.aborted) throw new Aborted();
    status[ACTIVITY] = Activity.working;
  }

  get hasPassedBarrier(): boolean {
    return this.limit[2] > 0;
  }

  /** The time at which the last barrier opened, on the clock of `sharedNow`. */
  get lastBarrierMs(): number {
    return this.limit[0];
  }

  /** The share of the time limit that has passed; 0 if there is no limit. */
  get timeFraction(): number {
    return this.limit[1] > 0 ? Math.min(1, (sharedNow() - this.limit[0]) / this.limit[1]) : 0;
  }

  /** The coordinator calls this regularly. The workers then read one word, which is cheaper than a clock. */
  checkTimeLimit(): void {
    const generation = Atomics.load(this.words, GENERATION);
    const expired = this.timeFraction === 1 && this.limit[2] === generation;
    if (expired) Atomics.store(this.words, EXPIRED, generation);
  }

  get timeIsUp(): boolean {
    return this.words[EXPIRED] === this.words[GENERATION];
  }

  /** Whether a round may start. The first thread to ask decides for all, by whether the time is up. */
  agreeOnRound(round: number): boolean {
    for (;;) {
      const agreed = Atomics.load(this.words, AGREED_ROUND);
      if (agreed < 0 || agreed >= round) return Math.abs(agreed) >= round;
      Atomics.compareExchange(this.words, AGREED_ROUND, agreed, this.timeIsUp ? 1 - round : round);
    }
  }

  /**
   * Workers call this between bursts. It sleeps while the job is paused, and throws if the job is aborted.
   */
  pauseOrAbort(status: Int32Array): void {
    assertRoomInJsHeap();
    if (this.words[COMMAND] === RUN) return;
    status[ACTIVITY] = Activity.waiting;
    while (Atomics.load(this.words, COMMAND) === PAUSE) Atomics.wait(this.words, COMMAND, PAUSE);
    if (this.aborted) throw new Aborted();
    status[ACTIVITY] = Activity.working;
  }

  setPaused(paused: boolean): void {
    Atomics.compareExchange(this.words, COMMAND, paused ? RUN : PAUSE, paused ? PAUSE : RUN);
    if (!paused) Atomics.notify(this.words, COMMAND);
  }

  get aborted(): boolean {
    return Atomics.load(this.words, COMMAND) === ABORT;
  }

  /** Tells all threads to stop. A thread that failed passes its own number. */
  abort(thread = -1): void {
    Atomics.compareExchange(this.words, FIRST_TO_FAIL, 0, thread + 1);
    Atomics.store(this.words, COMMAND, ABORT);
    Atomics.notify(this.words, COMMAND);
    Atomics.or(this.words, TURN, 1 << 31);
    Atomics.notify(this.words, TURN);
    this.nextGeneration();
  }

  get firstToFail(): number {
    return Atomics.load(this.words, FIRST_TO_FAIL) - 1;
  }

  /** Tells the other threads that this one found the heap full. */
  markHeapFull(): void {
    Atomics.store(this.words, HEAP_FULL, 1);
  }

  get heapWasFull(): boolean {
    return Atomics.load(this.words, HEAP_FULL) === 1;
  }

  /** Has the coordinator terminate a thread and start another in its place. Returns what the old one was doing. */
  terminate(thread: number, status: Int32Array): number {
    Atomics.store(this.words, TO_TERMINATE, thread + 1);
    while (this.toTerminate !== undefined) this.nap(status);
    return Atomics.load(this.words, LAST_ACTIVITY);
  }

  get toTerminate(): number | undefined {
    const word = Atomics.load(this.words, TO_TERMINATE);
    return word === 0 ? undefined : word - 1;
  }

  confirmTerminated(thread: number): void {
    Atomics.store(
      this.words,
      LAST_ACTIVITY,
      Atomics.exchange(this.status(thread), ACTIVITY, Activity.working),
    );
    Atomics.store(this.words, TO_TERMINATE, 0);
  }

  /** Sleeps for a moment, in a loop that waits for another thread. It throws if the job is aborted. */
  nap(status: Int32Array): void {
    status[ACTIVITY] = Activity.waiting;
    Atomics.wait(this.words, COMMAND, RUN, NAP_MS);
    this.pauseOrAbort(status);
  }

  /** The number of steps that have ended. */
  get turn(): number {
    return Atomics.load(this.words, TURN) & ~(1 << 31);
  }

  /** Waits until `step` steps have ended. */
  awaitTurn(step: number, status: Int32Array): void {
    status[ACTIVITY] = Activity.waiting;
    for (let seen = Atomics.load(this.words, TURN); seen !== step; seen = Atomics.load(this.words, TURN)) {
      if (seen < 0) throw new Aborted();
      Atomics.wait(this.words, TURN, seen);
    }
    status[ACTIVITY] = Activity.working;
  }

  /** Waking the others is slow, so leave it out if the next step is this thread's too. */
  endTurn(wakesOthers: boolean): void {
    Atomics.add(this.words, TURN, 1);
    if (wakesOthers) Atomics.notify(this.words, TURN);
  }

  markFinished(): void {
    Atomics.add(this.words, FINISHED, 1);
  }

  get allFinished(): boolean {
    return Atomics.load(this.words, FINISHED) === this.threads;
  }

  private nextGeneration(): void {
    Atomics.add(this.words, GENERATION, 1);
    Atomics.notify(this.words, GENERATION);
  }
}

const CALL_NAMES = ['malloc', 'free', 'realloc'];

export interface FailureLocation {
  readonly place: Pick<Failure, 'thread' | 'trace' | 'line'>;
  /** What the thread is running, such as `malloc()`. A message begins with it. */
  readonly call: string;
}

/** Finds where a thread is from its status words. They can still be read after the thread has ended. */
export function locate(thread: number, status: Int32Array, workload: Workload): FailureLocation {
  const activity = status[ACTIVITY];
  const trace = status[HEARTBEAT] === 0 ? undefined : workload.traces[status[TRACE]]?.trace;
  const op = status[OP];
  const place = { thread, trace: trace?.name ?? null, line: trace?.lines[op] ?? null };
  if (activity < Activity.import) return { place, call: 'the thread' };
  if (activity === Activity.import) return { place, call: 'importing the module' };
  const name = Object.entries(Activity).find(([, value]) => value === activity)?.[0];
  return { place, call: `${activity === Activity.burst && trace ? CALL_NAMES[trace.kinds[op]] : name}()` };
}
