// The state of one running schedule, in shared memory. Only the thread that has the turn uses it, so it needs
// no atomics. The main thread reads it at the end, which works even when a thread hangs.

import { mix } from '../../util/random.js';
import { SharedBlocks } from '../checks/shared-blocks.js';

export const MAX_OPERATIONS = 4096;
/** Each switch has to wake a thread, which is slow. So a schedule makes at most this many by choice. */
export const MAX_SWITCHES = 2048;
export const MAX_THREADS = 256;
const LOG_BYTES = 2 ** 21;

export const Ending = { none: 0, passed: 1, fault: 2, asleep: 3, livelock: 4 } as const;
export const Mode = { loading: 0, ready: 1, asleep: 2, done: 3 } as const;

/** Indexes into `ExecutionState.words`. */
export const Word = {
  ending: 0,
  /** The thread whose turn it is. */
  running: 1,
  /** Counts the scheduling points, so that the watchdog can see progress. */
  heartbeat: 2,
  /** Counts the points at which the strategy chose a thread. */
  choices: 3,
  /**
   * Since an operation last ended: a weighted count of repeated `Atomics` calls (see `Stall`), and the
   * yields.
   */
  stall: 4,
  yields: 5,
  switches: 6,
  lowestPriority: 7,
  /** Counts the calls of `wait`, to give the sleeping threads their order. */
  tickets: 8,
  fingerprint: 9,
  logBytes: 10,
  /** The thread that a strategy holds back, and how many operations may still begin before it continues. */
  overtaken: 11,
  lead: 12,
  /**
   * The word that the held thread is about to swap: its address and size, its value when the thread was
   * stopped, its latest value, and how often it has changed since.
   */
  swapAddress: 13,
  swapBytes: 14,
  swapExpects: 15,
  swapHolds: 16,
  swapChanges: 17,
  /** How often a thread has given up its turn since the scheduler began to run the threads in rotation. */
  fairTurns: 18,
  /** Counts the operations that have ended. */
  ended: 19,
} as const;

/** An entry of the event log: a call begins or ends, or makes an `Atomics` call or a plain access. */
export interface Event {
  readonly operation: number;
  readonly kind: 'begin' | 'end' | 'atomic' | 'plain';
  readonly text: string;
  readonly source?: string;
  /** The address of the word that it changed, if any. */
  readonly wrote?: number;
}

export class ExecutionState {
  readonly words: Int32Array;
  /** One entry for each thread. Threads really block only on `turn`; the allocator's waits are simulated. */
  readonly turn: Int32Array;
  readonly mode: Int32Array;
  readonly operation: Int32Array;
  readonly priority: Int32Array;
  /**
   * For each sleeping thread: its place in the queue, the word's address, the word's value then, and the
   * timeout.
   */
  readonly ticket: Int32Array;
  readonly sleepsOn: Float64Array;
  readonly sleptAt: Int32Array;
  readonly limitMs: Float64Array;
  /** For each sleeping thread: whether its word had changed by the time the schedule ended. */
  readonly missed: Int32Array;
  /** One entry for each operation. A block is at the index of the operation that makes it. */
  readonly done: Int32Array;
  readonly blocks: SharedBlocks;
  /** The time that the allocator sees. */
  readonly clockMs: Float64Array;
  /** The bytes of all live blocks and running requests: the current sum and its peak. */
  readonly requestedBytes: Float64Array;
  /** Operation, point and next thread of each switch. */
  readonly switches: Int32Array;
  private readonly eventLog: Buffer;
  private readonly stateBytes: number;
  private laidOut = 0;

  constructor(readonly memory = new SharedArrayBuffer(2 * LOG_BYTES)) {
    this.words = this.ints(32);
    this.turn = this.ints(MAX_THREADS);
    this.mode = this.ints(MAX_THREADS);
    this.operation = this.ints(MAX_THREADS);
    this.priority = this.ints(MAX_THREADS);
    this.ticket = this.ints(MAX_THREADS);
    this.sleepsOn = this.floats(MAX_THREADS);
    this.sleptAt = this.ints(MAX_THREADS);
    this.limitMs = this.floats(MAX_THREADS);
    this.missed = this.ints(MAX_THREADS);
    this.done = this.ints(MAX_OPERATIONS);
    this.blocks = new SharedBlocks(this.floats(SharedBlocks.bytesFor(MAX_OPERATIONS) / 8));
    this.clockMs = this.floats(1);
    this.requestedBytes = this.floats(2);
    this.stateBytes = this.laidOut;
    this.switches = this.ints(3 * MAX_SWITCHES);
    this.eventLog = Buffer.from(memory, LOG_BYTES);
  }

  reset(): void {
    Buffer.from(this.memory, 0, this.stateBytes).fill(0);
  }

  /** The fingerprint is a hash of the words accessed and the addresses returned, to compare two runs. */
  addToFingerprint(value: number): void {
    this.words[Word.fingerprint] = mix(this.words[Word.fingerprint] + value + 1);
  }

  /** Ends the schedule and wakes every thread. Only the first call sets the ending. */
  end(ending: number, threads: number): void {
    Atomics.compareExchange(this.words, Word.ending, Ending.none, ending);
    for (let thread = 0; thread < threads; thread++) this.giveTurn(thread);
  }

  giveTurn(thread: number): void {
    Atomics.store(this.turn, thread, 1);
    Atomics.notify(this.turn, thread);
  }

  awaitTurn(thread: number): void {
    while (Atomics.exchange(this.turn, thread, 0) === 0) Atomics.wait(this.turn, thread, 0);
  }

  log(event: Event): void {
    const line = `${JSON.stringify(event)}\n`;
    const at = this.words[Word.logBytes];
    if (at + Buffer.byteLength(line) <= LOG_BYTES) this.words[Word.logBytes] += this.eventLog.write(line, at);
  }

  events(): Event[] {
    const lines = this.eventLog.toString('utf8', 0, this.words[Word.logBytes]).split('\n');
    return lines.slice(0, -1).map((line) => JSON.parse(line));
  }

  private ints(count: number): Int32Array {
    this.laidOut += 4 * count;
    return new Int32Array(this.memory, this.laidOut - 4 * count, count);
  }

  private floats(count: number): Float64Array {
    this.laidOut += 8 * count;
    return new Float64Array(this.memory, this.laidOut - 8 * count, count);
  }
}
