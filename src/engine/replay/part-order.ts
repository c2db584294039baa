import { type Part, PROGRESS_WORDS } from '../workload/workload.js';

// The words of each worker. COUNT is its operations of all rounds, plus one for each round whose leftovers it has
// freed. It wraps round in 32 bits. SLEEPERS is the number of workers that sleep on it.
const COUNT = 0;
const SLEEPERS = 1;

const WAIT_WORDS = 3;
/** About two microseconds. To sleep and be woken takes longer than that. */
const SPINS = 200;
/** A sleeper wakes this often, to see whether its slice is over or the job was aborted. */
const LONGEST_SLEEP_MS = 1;

/** Keeps one worker's operations in order with those of the other workers that replay the same copy of a trace. */
export class PartOrder {
  private readonly words: Int32Array;
  /** Each worker's COUNT when this one last looked. Looking again would take the cache line from that worker. */
  private readonly seen: Int32Array;
  private round = 0;
  /** The first entry of `waits` that may not be met yet. Each round begins with one for each worker, from -workers. */
  private nextWait = 0;
  /** The worker that this one is waiting for. */
  private awaited = 0;

  constructor(readonly part: Part) {
    this.words = new Int32Array(part.progressMemory);
    this.seen = new Int32Array(part.opsOf.length);
  }

  /** All workers must do this while none of them replays. */
  restart(): void {
    this.round = this.nextWait = 0;
    this.seen.fill(0);
    Atomics.store(this.words, PROGRESS_WORDS * this.part.worker + COUNT, 0);
  }

  /** The first operation, up to `end`, that must still wait. The one after the last stands for freeing the leftovers. */
  readyUntil(end: number): number {
    const { waits, opsOf } = this.part;
    for (; this.nextWait < 0; this.nextWait++) if (!this.hasDone(opsOf.length + this.nextWait, 0)) return 0;
    for (let at = WAIT_WORDS * this.nextWait; at < waits.length && waits[at] < end; at += WAIT_WORDS) {
      if (!this.hasDone(waits[at + 1], waits[at + 2])) return waits[at];
      this.nextWait++;
    }
    return end;
  }

  /** Returns true if a worker sleeps until it hears of this, so that `wakeSleepers` must follow. */
  publish(ops: number): boolean {
    const own = PROGRESS_WORDS * this.part.worker;
    Atomics.store(this.words, own + COUNT, this.countOf(this.part.worker, ops));
    return Atomics.load(this.words, own + SLEEPERS) > 0;
  }

  /** Call it once the leftovers are freed, and then publish 0 operations of the new round. */
  nextRound(): void {
    this.round++;
    this.nextWait = -this.part.opsOf.length;
  }

  wakeSleepers(): void {
    Atomics.notify(this.words, PROGRESS_WORDS * this.part.worker + COUNT);
  }

  /** After `readyUntil` has stopped short: waits a moment for the worker that held it up. */
  awaitProgress(): void {
    const { words } = this;
    const [other, seen] = [PROGRESS_WORDS * this.awaited, this.seen[this.awaited]];
    for (let spin = 0; spin < SPINS; spin++) if (Atomics.load(words, other + COUNT) !== seen) return;
    Atomics.add(words, other + SLEEPERS, 1);
    Atomics.wait(words, other + COUNT, seen, LONGEST_SLEEP_MS);
    Atomics.sub(words, other + SLEEPERS, 1);
  }

  private countOf(worker: number, ops: number): number {
    return (Math.imul(this.round, this.part.opsOf[worker] + 1) + ops) | 0;
  }

  private hasDone(worker: number, ops: number): boolean {
    const { seen } = this;
    const wanted = this.countOf(worker, ops);
    if (((seen[worker] - wanted) | 0) >= 0) return true;
    seen[worker] = Atomics.load(this.words, PROGRESS_WORDS * worker + COUNT);
    this.awaited = worker;
    return ((seen[worker] - wanted) | 0) >= 0;
  }
}
