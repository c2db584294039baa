import { loadBareLoop } from '../replay/load-loops.js';
import { Replayer } from '../replay/replayer.js';
import { ACTIVITY, Activity, HEARTBEAT } from '../workers/control-block.js';
import type { LeakProbeJob } from '../workers/jobs.js';
import type { Session } from '../workers/session.js';
import { LeakProbe } from './leak-probe.js';
import { hasStopped, trendOf } from './trend.js';

/** A generous guess at the header and padding of a block. */
const BLOCK_OVERHEAD = 32;

/** Allocates as much as it can, in each size of the trace, largest first. Half the heap rules out a leak. */
function recoverableBytes({ context, handle }: Session): number {
  const { traces, heapBytes } = context.task.workload;
  const sizes = [...new Set([...traces[0].trace.sizes, 1])].filter(Boolean).sort((a, b) => b - a);
  let recovered = 0;
  context.status[ACTIVITY] = Activity.malloc;
  for (const size of sizes) {
    while (recovered < heapBytes / 2 && handle.calls.malloc(size) > 0) {
      if (context.control.timeIsUp) return heapBytes;
      context.status[HEARTBEAT]++;
      recovered += size + BLOCK_OVERHEAD;
    }
  }
  return recovered;
}

export async function leakProbeJob(session: Session, job: LeakProbeJob): Promise<void> {
  const { context, handle } = session;
  const { control, status, task } = context;
  const probe = new LeakProbe(handle.calls, task.memory.buffer.byteLength);
  const pagesByRound: number[] = [];
  new Replayer(context, await loadBareLoop(probe, context)).run(job.limits, () => {
    pagesByRound.push(probe.pagesUsed);
    return probe.exhausted || hasStopped(pagesByRound);
  });
  // If any thread ran out, all try to allocate again: free blocks may be in another thread's cache.
  if (probe.exhausted) control.markHeapFull();
  control.barrier(status, job.limits.ms);
  session.report({
    kind: 'leak-probe',
    trend: probe.exhausted ? 'exhausted' : trendOf(pagesByRound),
    reused: probe.reused,
    highestAddress: probe.highestAddress,
    recoveredBytes: control.heapWasFull ? recoverableBytes(session) : 0,
  });
}
