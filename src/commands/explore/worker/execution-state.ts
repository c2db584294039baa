// The state of one schedule, in shared memory. It belongs to the thread whose turn it is, so plain accesses
// do; the coordinator reads it at the end, even when a thread has hung.
import { mix } from '../../../util/random.js';

export const MAX_OPERATIONS = 4096;
/** Each costs a hand-over, so an allocator with very many atomics gets no more than these. */
export const MAX_SWITCHES = 2048;
export const MAX_THREADS = 256;
const LOG_BYTES = 2 ** 21;

export const Ending = { none: 0, passed: 1, fault: 2, asleep: 3, livelock: 4 } as const;
export const Mode = { loading: 0, ready: 1, asleep: 2, done: 3 } as const;

/** The names of the single words. */
export const Word = {
  ending: 0,
  /** The thread whose turn it is. */
  running: 1,
  /** Rises while the schedule lives, for the watchdog. */
  heartbeat: 2,
  /** The points at which the strategy had a free choice. */
  choices: 3,
  /** Repeated atomics by weight, and yields, since an operation last ended. */
  stall: 4,
  yields: 5,
  switches: 6,
  lowestPriority: 7,
  tickets: 8,
  fingerprint: 9,
  logBytes: 10,
  /** The thread that is being overtaken, and the operations that may still begin before it goes on. */
  overtaken: 11,
  lead: 12,
  /** The word of its compare-and-swap: where, how wide, what it held then and last, and its changes since. */
  swapAddress: 13,
  swapBytes: 14,
  swapExpects: 15,
  swapHolds: 16,
  swapChanges: 17,
  /** Turns given up since the stall grew long. */
  fairTurns: 18,
} as const;

/** One line of the eventLog: a call begins or ends, or makes an `Atomics` call or a plain access. */
export interface Event {
  readonly operation: number;
  readonly kind: 'begin' | 'end' | 'atomic' | 'plain';
  readonly text: string;
  readonly source?: string;
  /** The word that it changed. */
  readonly wrote?: number;
}

export class ExecutionState {
  readonly words: Int32Array;
  /** By thread. `turn` is the only one that threads really wait on. */
  readonly turn: Int32Array;
  readonly mode: Int32Array;
  readonly operation: Int32Array;
  readonly priority: Int32Array;
  /** By thread, while it sleeps: its place in the queue, the word, what that held, and the time limit. */
  readonly ticket: Int32Array;
  readonly sleepsOn: Float64Array;
  readonly sleptAt: Int32Array;
  readonly limitMs: Float64Array;
  /** Whether its word had changed when the schedule ended. */
  readonly missed: Int32Array;
  /** By operation. A block's entries are at the operation that made it. */
  readonly done: Int32Array;
  readonly address: Float64Array;
  readonly size: Float64Array;
  readonly key: Int32Array;
  /** The time that the allocator sees. */
  readonly clockMs: Float64Array;
  /** The bytes of the live blocks and of the calls under way: now, and at most. */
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
    this.address = this.floats(MAX_OPERATIONS);
    this.size = this.floats(MAX_OPERATIONS);
    this.key = this.ints(MAX_OPERATIONS);
    this.clockMs = this.floats(1);
    this.requestedBytes = this.floats(2);
    this.stateBytes = this.laidOut;
    this.switches = this.ints(3 * MAX_SWITCHES);
    this.eventLog = Buffer.from(memory, LOG_BYTES);
  }

  reset(): void {
    Buffer.from(this.memory, 0, this.stateBytes).fill(0);
  }

  /** Two runs with one fingerprint touched the same words and got the same blocks. */
  addToFingerprint(value: number): void {
    this.words[Word.fingerprint] = mix(this.words[Word.fingerprint] + value + 1);
  }

  /** The first ending stands. Wakes every thread. */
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
