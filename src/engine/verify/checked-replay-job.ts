import type { LockStats } from '../../allocators/contract.js';
import { sharedNow } from '../../util/clock.js';
import { sum } from '../../util/statistics.js';
import { KiB } from '../../util/units.js';
import { PayloadChecker } from '../checks/payloads.js';
import { HeapProfiler, type Recording } from '../checks/profile/profiler.js';
import { TouchedRange } from '../checks/profile/touched-range.js';
import type { Job, RunLimits } from '../jobs.js';
import { byOperation } from '../replay/call-times.js';
import { importCheckedLoop } from '../replay/load-loops.js';
import { type ReplayCounts, Replayer } from '../replay/replayer.js';
import type { ByOperation, TimeCounts } from '../result.js';
import { Aborted } from '../workers/control-block.js';
import { inTurn, Session, type WorkerContext } from '../workers/session.js';

/** All threads replay the workload. They check every byte. */
export interface CheckedReplayJob extends Job<CheckedReplayResult> {
  readonly kind: 'checked-replay';
  readonly pass: 'checked';
  readonly splitsTraces: true;
  readonly limits: RunLimits;
  /** Every call of this many rounds is timed. */
  readonly timedRounds: number;
  readonly shadowMemory: SharedArrayBuffer;
  /** For the TouchedRange. Without it, the heap is not profiled. */
  readonly rangeMemory?: SharedArrayBuffer;
}

export interface CheckedReplayResult extends ReplayCounts {
  readonly rounds: number;
  /** See `missingCallsOf`. */
  readonly missingCalls: readonly string[];
  /** The time until this thread's own rounds were done, and the part of all its time that the calls took. */
  readonly busyMs: number;
  readonly callMs: number;
  readonly highestAddress: number;
  readonly peakLiveBytes: number;
  /** Thread 0 reports the locks, once all threads have finished. Otherwise this is empty. */
  readonly locks: readonly LockStats[];
  readonly times: ByOperation<TimeCounts>;
  /** Null if the heap was not profiled. */
  readonly recording: Recording | null;
}

/** For each worker. A new thread imports the allocator's module again, and Node never unloads a module. */
const MAX_THREAD_ENDS = 256;

/** The peak of the live bytes is exact on one thread. It can be off by this much for each further thread. */
const UNSHARED_BYTES = 16 * KiB;

export async function run(context: WorkerContext, job: CheckedReplayJob): Promise<void> {
  const session = await Session.open<CheckedReplayResult>(context);
  const { handle } = session;
  const { memory, allocator, thread, seed, workload } = context.task;
  const { shadowMemory, rangeMemory } = job;
  const checker = new PayloadChecker(memory.buffer, allocator.alignment, { thread, seed, shadowMemory });
  checker.profiler =
    rangeMemory && new HeapProfiler(checker.shadow, new TouchedRange(rangeMemory, memory.buffer.byteLength));
  const { CheckedLoop, missingCallsOf } = await importCheckedLoop(handle.calls);
  const loop = new CheckedLoop(handle, context, checker);
  loop.timedRounds = job.timedRounds;
  if (!rangeMemory) checker.shadow.unsharedLimit = UNSHARED_BYTES;
  let threadsEnded = 0;
  const replayer = new Replayer(context, loop, async () => {
    if (++threadsEnded > MAX_THREAD_ENDS) return;
    await session.reattach();
    loop.handle = session.handle;
  });
  let result: CheckedReplayResult;
  try {
    await replayer.run(job.limits);
  } catch (error) {
    // Abort before building the result. Otherwise a failure that this one causes could be reported first.
    if (!(error instanceof Aborted)) context.control.abort(thread);
    throw error;
  } finally {
    const times = byOperation((operation) => loop.times[operation].take());
    const allTimes = Object.values(times).flat();
    result = {
      rounds: replayer.rounds,
      missingCalls: missingCallsOf(handle, workload),
      locks: [],
      busyMs: replayer.roundsEndedMs - context.control.lastBarrierMs - replayer.waitedMs,
      callMs:
        (loop.ops * sum(allTimes.map(([ns, calls]) => ns * calls))) /
        Math.max(1, sum(allTimes.map(([, calls]) => calls))) /
        1e6,
      elapsedMs: sharedNow() - context.control.lastBarrierMs,
      ops: loop.ops,
      crossFrees: replayer.crossFrees,
      highestAddress: checker.highestAddress,
      peakLiveBytes: checker.shadow.peakLiveBytes,
      recording: checker.profiler?.finish() ?? null,
      times,
    };
    session.report(result);
  }
  await inTurn(context, 1, () => session.report({ ...result, locks: session.driver.facts().locks }));
  await session.close();
}
