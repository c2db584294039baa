import { loadBareLoop } from '../replay/load-loops.js';
import { Replayer } from '../replay/replayer.js';
import type { PeakHeapJob } from '../workers/jobs.js';
import type { Session } from '../workers/session.js';
import { Footprint } from './footprint.js';
import { Lockstep } from './lockstep.js';

export async function peakHeapJob(session: Session, job: PeakHeapJob): Promise<void> {
  const { context, handle } = session;
  const footprint = new Footprint(handle.calls);
  const loop = new Lockstep(context, await loadBareLoop(footprint, context));
  new Replayer(context, loop).run(job.limits);
  session.report({ kind: 'peak-heap', highestAddress: footprint.highestAddress });
  await session.close();
}
