import type { Replayer, WorkerContext } from '../replay/replayer.js';
import type { WarmUp } from '../workers/messages.js';

/** A window must beat the best one so far by this factor to count as a gain. */
const GAIN = 1.08;
/** One flat window may be noise, or a pause between two tiers of the compiler. */
const FLAT_WINDOWS = 2;

/** The operations a millisecond of all threads. Each thread gets the same figure, and so decides alike. */
function rateOfWindow({ board, status }: WorkerContext, replayer: Replayer, { window }: WarmUp): number {
  replayer.run(window);
  const start = board.stageStart;
  board.barrier(status);
  const rate = board.totalOps / (board.stageStart - start);
  // The next window zeroes the counters.
  board.barrier(status);
  return rate;
}

/** Replays until the rate stops rising. How long the JIT needs depends on the machine and on the allocator. */
export function warmUp(seat: WorkerContext, replayer: Replayer, plan: WarmUp): void {
  for (let windows = 0, flat = 0, best = 0; windows < plan.mostWindows && flat < FLAT_WINDOWS; windows++) {
    const rate = rateOfWindow(seat, replayer, plan);
    flat = rate > GAIN * best ? 0 : flat + 1;
    best = Math.max(best, rate);
  }
}
