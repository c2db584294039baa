import { sum } from '../../util/statistics.js';
import { byOperation } from '../measure/call-times.js';
import { HeapProfiler } from '../measure/profile/profiler.js';
import { TouchedRange } from '../measure/profile/touched-range.js';
import { loadCheckedLoop } from '../replay/load-loops.js';
import { Replayer } from '../replay/replayer.js';
import { Aborted, sharedNow } from '../workers/control-block.js';
import type { CheckedReplayJob, CheckedReplayResult } from '../workers/jobs.js';
import { inTurn, type Session } from '../workers/session.js';
import { PayloadChecker } from './payloads.js';

export async function checkedReplayJob(session: Session, job: CheckedReplayJob): Promise<void> {
  const { context, handle } = session;
  const { memory, allocator, thread, seed } = context.task;
  const { shadowMemory, rangeMemory } = job;
  const checker = new PayloadChecker(memory.buffer, allocator.alignment, { thread, seed, shadowMemory });
  checker.profiler =
    rangeMemory && new HeapProfiler(checker.shadow, new TouchedRange(rangeMemory, memory.buffer.byteLength));
  const loop = await loadCheckedLoop(handle.calls, context, checker);
  const replayer = new Replayer(context, loop);
  let result: CheckedReplayResult;
  try {
    replayer.run(job.limits);
  } catch (error) {
    // Abort before building the result. Otherwise a failure that this one causes could be reported first.
    if (!(error instanceof Aborted)) context.control.abort(thread);
    throw error;
  } finally {
    const times = byOperation((operation) => loop.times[operation].timeCounts());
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
