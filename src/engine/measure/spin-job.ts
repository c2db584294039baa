import type { WorkerContext } from '../replay/replayer.js';
import { sharedNow } from '../workers/control-block.js';
import type { SpinJob } from '../workers/jobs.js';

/** Keeps a core busy. How much processor time the threads get shows whether other processes compete for it. */
export function spinJob({ control, status }: WorkerContext, { limits }: SpinJob): void {
  control.barrier(status, limits.ms);
  while (sharedNow() - control.lastBarrierMs < limits.ms);
}
