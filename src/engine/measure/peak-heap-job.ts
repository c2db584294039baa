import type { PeakHeapJob } from '../jobs.js';
import { Footprint } from '../replay/footprint.js';
import { importBareLoop } from '../replay/load-loops.js';
import { Replayer } from '../replay/replayer.js';
import type { Session } from '../workers/session.js';
import { roundOpsOf } from '../workload/workload.js';

const LOCKSTEP_OPS = 4096;

/**
 * Keeps all threads within a few thousand operations of each other. Otherwise their peaks of live bytes coincide in
 * some runs and not in others, which changes the peak heap more than most regressions do.
 */
export async function peakHeapJob(session: Session, { rounds }: PeakHeapJob): Promise<void> {
  const { context, handle } = session;
  const footprint = new Footprint(handle.calls);
  const { BareLoop } = await importBareLoop(footprint);
  const replayer = new Replayer(context, new BareLoop(footprint, context));
  const { ops } = replayer;
  for (const total = rounds * roundOpsOf(context.task.workload); ops[0] < total; ) {
    context.control.barrier(context.status);
    for (const end = Math.min(total, ops[0] + LOCKSTEP_OPS); ops[0] < end; ) replayer.advance(end - ops[0]);
  }
  replayer.stop();
  session.report({ kind: 'peak-heap', highestAddress: footprint.highestAddress });
  await session.close();
}
