import type { PeakHeapJob } from '../jobs.js';
import { Footprint } from '../replay/footprint.js';
import { importBareLoop } from '../replay/load-loops.js';
import { Replayer } from '../replay/replayer.js';
import type { Session } from '../workers/session.js';
import { inTurn } from '../workers/session.js';
import { roundOpsOf } from '../workload/workload.js';

const TURN_OPS = 4096;

/**
 * The threads take turns, so most allocators reach the same peak in every run. If they ran at once, their peaks of
 * live bytes would coincide in some runs and not in others, which changes the heap more than most regressions do.
 */
export async function peakHeapJob(session: Session, { rounds, atOnce }: PeakHeapJob): Promise<void> {
  const { context, handle } = session;
  const footprint = new Footprint(handle.calls);
  const { BareLoop } = await importBareLoop(footprint);
  const replayer = new Replayer(context, new BareLoop(footprint, context));
  const { ops } = replayer;
  const total = rounds * roundOpsOf(context.task.workload);
  for (let done = 0; done < total; done += TURN_OPS) {
    const end = Math.min(total, done + TURN_OPS);
    const replayTurn = (): void => {
      while (ops[0] < end) replayer.advance(end - ops[0]);
    };
    if (atOnce) replayTurn();
    await inTurn(context, atOnce ? 0 : context.task.threads, replayTurn);
  }
  await inTurn(context, context.task.threads, () => replayer.stop());
  session.report({ kind: 'peak-heap', highestAddress: footprint.highestAddress });
  await session.close();
}
