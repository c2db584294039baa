import type { Reply, StepRunner } from '../workers/messages.js';
import type { WorkerContext } from '../workers/session.js';
import { REFERENCE_OPS, Reference } from './reference.js';
import { runSlice, type Work } from './slice.js';

class ReferenceWork implements Work {
  calls = 0;
  readonly crossFrees = 0;
  private readonly reference = new Reference();

  advance(): void {
    this.reference.slice();
    this.calls += REFERENCE_OPS;
  }
}

/** Each thread has a reference allocator of its own, so the threads never wait for each other. */
export function referenceJob(context: WorkerContext, reply: Reply): StepRunner {
  const work = new ReferenceWork();
  return (step) => {
    if (step.kind === 'slice') reply.result = runSlice(context, work, step);
  };
}
