// Decides whether a load loses memory. One measurement cannot tell, because a cache or a quarantine that fills
// loses memory too. But those stop, and a leak goes on at the same rate however long the load runs.

import type { Failure } from '../result.js';
import type { SyntheticCounts } from '../workers/watched-calls.js';

/** What one run of a load has lost: memory that could not be allocated again after every block was freed. */
export interface Loss {
  readonly bytesPerRound: number;
  /** The run used up the heap, so a longer one could not lose more. */
  readonly isHeapUsedUp?: boolean;
  /** No memory was used twice, in a run that was long enough to expect it. */
  readonly isNeverReused?: boolean;
}

/**
 * - `steady`: no memory is lost, or the loss slows down.
 * - `loses`: the loss goes on.
 * - `never-reuses`: the same, and no memory was ever used twice.
 * - `ran-out`: the allocator returned null, but later had memory again.
 */
export type LeakVerdict = 'steady' | 'loses' | 'never-reuses' | 'ran-out';

/**
 * `runs` measures ever longer runs of a load, and ends when no cache or quarantine should hold back as much. A run is
 * made only if the verdict needs it. Each must keep `minRateShare` of the rate of the run before it: the less exact a
 * load's measurement, the lower that share. `last` is the run that decided.
 */
export async function judgeLeak<Run extends Loss>(
  runs: AsyncIterable<Run> | Iterable<Run>,
  minRateShare = 0.375,
): Promise<{ verdict: LeakVerdict; last?: Run }> {
  let before: Run | undefined;
  for await (const last of runs) {
    if (last.bytesPerRound <= 0) return { verdict: last.isHeapUsedUp ? 'ran-out' : 'steady', last };
    if (last.isNeverReused) return { verdict: 'never-reuses', last };
    if (last.isHeapUsedUp) return { verdict: 'loses', last };
    if (before && last.bytesPerRound < minRateShare * before.bytesPerRound)
      return { verdict: 'steady', last };
    before = last;
  }
  return { verdict: before ? 'loses' : 'steady', last: before };
}

/** What repeating one load has shown. */
export interface ExperimentResult {
  /** `failed` if a check failed during the load. */
  readonly verdict: LeakVerdict | 'failed';
  readonly failures: readonly Failure[];
  /** What each thread did, in each run. */
  readonly counts: readonly SyntheticCounts[];
  /** Describes the growth, for a message. */
  readonly evidence: string;
  /** Whether the allocator returned null. */
  readonly ranOut?: boolean;
  /** Set if memory grew for long, but then stopped. */
  readonly warning?: string;
}
