import { sharedNow } from '../../util/clock.js';
import { usableCores } from '../../util/machine.js';

const TICK_MS = 20;
/** A longer gap between ticks means that the process was suspended, which is no fault of the allocator. */
const LONGEST_TICK_MS = 250;
/** With more threads than cores, a thread may wait this long for each thread that is ahead of it. */
const TIME_SLICE_MS = 20;

export interface ThreadState {
  /** Has another value whenever the thread has made progress. */
  readonly heartbeat: string;
  /** What the thread runs, or that it waits for other threads. Only `loading` and `allocator` can hang. */
  readonly phase: 'tester' | 'waiting' | 'loading' | 'allocator';
}

/** The threads that a watchdog observes. */
export interface WatchedThreads {
  readonly threads: number;
  /** Loading gets at least this long, however short the timeout, because it is slow on a busy machine. */
  readonly loadTimeoutMs: number;
  stateOf(thread: number): ThreadState;
  /** Asks the threads to pause between two calls, or lets them continue. */
  setPaused?(paused: boolean): void;
}

/** Yields the milliseconds since the last tick, at short intervals, and a last time when `done` resolves. */
export async function* ticksUntil(done: Promise<unknown>): AsyncGenerator<number> {
  let finished = false;
  let wake = (): void => {};
  void done.then(() => {
    finished = true;
    wake();
  });
  while (!finished) {
    const start = sharedNow();
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      wake = resolve;
      timer = setTimeout(resolve, TICK_MS);
    });
    clearTimeout(timer);
    yield Math.min(sharedNow() - start, LONGEST_TICK_MS);
  }
}

/**
 * Finds out whether an allocator hangs, or is only slow or unfair. A thread that stalls while others work
 * may be starved by them, so they are paused. It is a hang when no thread makes progress for the timeout.
 */
export class Watchdog {
  private readonly seen: { heartbeat?: string; stalledMs: number }[];
  private readonly timeoutMs: number;

  constructor(
    private readonly watched: WatchedThreads,
    timeoutMs: number,
  ) {
    this.seen = Array.from({ length: watched.threads }, () => ({ stalledMs: 0 }));
    this.timeoutMs = timeoutMs + TIME_SLICE_MS * Math.floor(watched.threads / usableCores());
  }

  /** Call it at each tick. Returns the threads that hang, the longest stalled first, or none. */
  findHung(elapsedMs: number): number[] {
    const inAllocator: number[] = [];
    let { timeoutMs } = this;
    for (const [thread, seen] of this.seen.entries()) {
      const { heartbeat, phase } = this.watched.stateOf(thread);
      seen.stalledMs = heartbeat !== seen.heartbeat || phase === 'tester' ? 0 : seen.stalledMs + elapsedMs;
      seen.heartbeat = heartbeat;
      if (phase === 'loading' || phase === 'allocator') inAllocator.push(thread);
      if (phase === 'loading') timeoutMs = Math.max(timeoutMs, this.watched.loadTimeoutMs);
    }
    const stalledMs = (thread: number): number => this.seen[thread].stalledMs;
    this.watched.setPaused?.(inAllocator.some((thread) => stalledMs(thread) > timeoutMs / 2));
    const allStalled = this.seen.every((seen) => seen.stalledMs > timeoutMs);
    return allStalled ? inAllocator.sort((a, b) => stalledMs(b) - stalledMs(a)) : [];
  }
}
