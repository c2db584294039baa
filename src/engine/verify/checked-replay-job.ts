import { byOperation, encode } from '../measure/latency.js';
import { HeapProfiler } from '../measure/profile/profiler.js';
import { TouchedRange } from '../measure/profile/touched-range.js';
import { loadCheckedLoop } from '../replay/load-loops.js';
import { Replayer } from '../replay/replayer.js';
import { Aborted, sharedNow } from '../workers/control-block.js';
import type { CheckedReplayJob } from '../workers/jobs.js';
import type { Session } from '../workers/session.js';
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
  try {
    replayer.run(job.limits);
  } catch (error) {
    // Abort before building the result. Otherwise a failure that this one causes could be reported first.
    if (!(error instanceof Aborted)) context.control.abort(thread);
    throw error;
  } finally {
    const { histograms } = loop;
    session.report({
      kind: 'checked-replay',
      elapsedMs: sharedNow() - context.control.lastBarrierMs,
      ops: Object.values(histograms).reduce((sum, { totalCount }) => sum + totalCount, 0),
      crossFrees: replayer.crossFrees,
      highestAddress: checker.highestAddress,
      peakLiveBytes: checker.shadow.peakLiveBytes,
      recording: checker.profiler?.finish() ?? null,
      histograms: byOperation((operation) => encode(histograms[operation])),
    });
  }
  await session.close();
}
