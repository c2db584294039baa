import { sharedNow } from '../../util/clock.js';
import { sum } from '../../util/statistics.js';
import { PayloadChecker } from '../checks/payloads.js';
import { HeapProfiler } from '../checks/profile/profiler.js';
import { TouchedRange } from '../checks/profile/touched-range.js';
import type { CheckedReplayJob, CheckedReplayResult } from '../jobs.js';
import { byOperation } from '../replay/call-times.js';
import { importCheckedLoop } from '../replay/load-loops.js';
import { Replayer } from '../replay/replayer.js';
import { Aborted } from '../workers/control-block.js';
import { inTurn, type Session } from '../workers/session.js';

export async function checkedReplayJob(session: Session, job: CheckedReplayJob): Promise<void> {
  const { context, handle } = session;
  const { memory, allocator, thread, seed } = context.task;
  const { shadowMemory, rangeMemory } = job;
  const checker = new PayloadChecker(memory.buffer, allocator.alignment, { thread, seed, shadowMemory });
  checker.profiler =
    rangeMemory && new HeapProfiler(checker.shadow, new TouchedRange(rangeMemory, memory.buffer.byteLength));
  const { CheckedLoop } = await importCheckedLoop(handle.calls);
  const loop = new CheckedLoop(handle.calls, context, checker);
  const replayer = new Replayer(context, loop);
  let result: CheckedReplayResult;
  try {
    replayer.run(job.limits);
  } catch (error) {
    // Abort before building the result. Otherwise a failure that this one causes could be reported first.
    if (!(error instanceof Aborted)) context.control.abort(thread);
    throw error;
  } finally {
    const times = byOperation((operation) => loop.times[operation].take());
    const allTimes = Object.values(times).flat();
    result = {
      kind: 'checked-replay',
      ownOps: replayer.ops[0],
      locks: [],
      busyMs: replayer.roundsEndedMs - context.control.lastBarrierMs,
      callMs: sum(allTimes.map(([ns, calls]) => ns * calls)) / 1e6,
      elapsedMs: sharedNow() - context.control.lastBarrierMs,
      ops: sum(allTimes.map(([, calls]) => calls)),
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
