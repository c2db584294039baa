import type { Job } from '../jobs.js';
import type { StepRunner } from '../workers/messages.js';
import type { WorkerContext } from '../workers/session.js';
import { REFERENCE_OPS, Reference } from './reference.js';
import type { Slice } from './sampler.js';
import { type FinishStep, type Resumable, runSlice, type SliceStep } from './slice.js';

/** All threads run the reference allocator, one step at a time. */
export interface ReferenceJob extends Job {
  readonly kind: 'reference';
  readonly pass: 'bare';
}

class ReferenceWork implements Resumable {
  calls = 0;
  readonly crossFrees = 0;
  readonly isBetweenRounds = true;
  private readonly reference = new Reference();

  advance(): void {
    this.reference.slice();
    this.calls += REFERENCE_OPS;
  }
}

/**
 * Runs the reference allocator between another allocator's calls. The two then share a core and its caches, a tenth
 * of a millisecond apart, so a busy machine slows them alike.
 */
export class ReferencePacer {
  private readonly reference = new Reference();
  private dueAt = 0;
  private ops = 0;
  private ms = 0;

  /** `calls` is the other allocator's total so far. However slow that is, each slice gets one run of the reference. */
  keepUpWith(calls: number): void {
    if (calls < this.dueAt && this.ops > 0) return;
    this.dueAt = Math.min(this.dueAt, calls) + REFERENCE_OPS;
    const start = performance.now();
    this.reference.slice();
    this.ms += performance.now() - start;
    this.ops += REFERENCE_OPS;
  }

  /** What the reference has done since the last call of this method. */
  take(): Slice {
    const { ops, ms } = this;
    this.ops = this.ms = 0;
    return { ops, ms };
  }
}

/** Each thread has a reference allocator of its own, so the threads never wait for each other. */
export function run(context: WorkerContext): StepRunner<SliceStep | FinishStep> {
  const work = new ReferenceWork();
  return (step) => {
    if (step.kind === 'slice') context.reply.result = runSlice(context, work, step);
  };
}
