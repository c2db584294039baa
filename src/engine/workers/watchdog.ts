import { availableParallelism } from 'node:os';
import { ACTIVITY, Activity, BEATS, type ControlBlock, OP } from './control-block.js';

/** How long a runnable thread may wait for each thread that is ahead of it on its core. */
const TIME_SLICE_MS = 20;
/** Loading and compiling a module takes a while on a busy machine, however short the timeout. */
const LEAST_IMPORT_MS = 2000;

/**
 * Tells a hung allocator from a slow or unfair one. A thread that stalls while others go on may only be
 * starved, so the others are paused for it. The verdict comes when nothing at all moves for the timeout.
 */
export class Watchdog {
  private readonly threads: { status: Int32Array; beats: number; op: number; stillMs: number }[];
  private readonly patienceMs: number;

  constructor(
    private readonly board: ControlBlock,
    timeoutMs: number,
  ) {
    this.threads = Array.from({ length: board.threads }, (_, thread) => {
      return { status: board.status(thread), beats: 0, op: 0, stillMs: 0 };
    });
    this.patienceMs = timeoutMs + TIME_SLICE_MS * Math.floor(board.threads / availableParallelism());
  }

  /** Returns the hung threads, longest stalled first; none while all is well. */
  look(elapsedMs: number): number[] {
    const inAllocator: number[] = [];
    let quietMs = Infinity;
    let { patienceMs } = this;
    this.threads.forEach((seen, thread) => {
      const [beats, op, activity] = [BEATS, OP, ACTIVITY].map((word) => Atomics.load(seen.status, word));
      const moved = beats !== seen.beats || op !== seen.op || activity === Activity.working;
      Object.assign(seen, { beats, op, stillMs: moved ? 0 : seen.stillMs + elapsedMs });
      quietMs = Math.min(quietMs, seen.stillMs);
      if (activity >= Activity.import) inAllocator.push(thread);
      if (activity === Activity.import) patienceMs = Math.max(patienceMs, LEAST_IMPORT_MS);
    });
    const stillMs = (thread: number): number => this.threads[thread].stillMs;
    this.board.setPaused(inAllocator.some((thread) => stillMs(thread) > patienceMs / 2));
    return quietMs > patienceMs ? inAllocator.sort((a, b) => stillMs(b) - stillMs(a)) : [];
  }
}
