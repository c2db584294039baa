import { performance } from 'node:perf_hooks';
import type { Driver } from '../../allocators/contract.js';
import type { Job } from '../jobs.js';
import { importBareLoop } from '../replay/load-loops.js';
import { Footprint } from '../replay/observed-calls.js';
import type { Loop } from '../replay/replayer.js';
import { cursorOf } from '../replay/schedule.js';
import { Activity, NO_TRACE, TRACE } from '../workers/control-block.js';
import type { StepRunner } from '../workers/messages.js';
import { Session, type WorkerContext, watched } from '../workers/session.js';
import { findDirty, wipe } from '../workers/wipe.js';
import type { FinishStep, SliceResult, SliceStep } from './slice.js';

/** One thread times one trace again and again, one step at a time. Each run gets a fresh heap. */
export interface TimeTraceJob extends Job {
  readonly kind: 'time-trace';
  readonly pass: 'bare';
  /** The hash of the addresses that `check-trace` saw. */
  readonly fingerprint: number;
  /** If true, a step has no result unless the first run returned those same addresses. */
  readonly mustRepeat: boolean;
  /** If true, it uses the warm code of this thread's last job, which had the same memory. */
  readonly isWarm: boolean;
}

/** The addresses of this many runs are compared with those of the check. Later runs do without that cost. */
const COMPARED_RUNS = 2;

let last: { driver: Driver; bare: Awaited<ReturnType<typeof importBareLoop>> } | undefined;

/**
 * Each run replays the trace on an empty heap. The allocator is imported once for all runs, so that its code gets
 * warm. If its addresses change from one run to the next, it has kept state from an earlier heap, and the step
 * reports no result. A slice counts each run as one operation.
 */
export async function run(
  context: WorkerContext,
  job: TimeTraceJob,
): Promise<StepRunner<SliceStep | FinishStep>> {
  const warm = job.isWarm ? last : undefined;
  const session = await Session.open<SliceResult>(context, { loaded: warm?.driver });
  const { status, task } = context;
  const [planned] = task.workload.traces;
  const comparing = await importBareLoop(Footprint.prototype);
  const bare = warm?.bare ?? (await importBareLoop(session.handle.calls));
  last = { driver: session.driver, bare };
  const cursor = cursorOf(planned, 0, 2);
  let runs = 0;
  // An allocator that returns the same addresses writes to the same memory in every run. A randomized one may not.
  let repeats = true;
  let dirty: Buffer[] | undefined;

  function wipeHeap(): void {
    if (!repeats || !dirty) dirty = findDirty(task.memory.buffer);
    wipe(dirty);
  }

  /** Returns the milliseconds, without those for freeing what the trace leaves live. */
  function timeRun(loop: Loop): number {
    cursor.position = 0;
    cursor.blocks.fill(0);
    status[TRACE] = cursor.index;
    const start = performance.now();
    loop.burst(cursor, planned.trace.ops);
    const ms = performance.now() - start;
    loop.freeLeftovers(cursor, planned.leftovers);
    status[TRACE] = NO_TRACE;
    return ms;
  }

  /** Undefined if the addresses are not the expected ones. */
  async function nextRun(): Promise<number | undefined> {
    if (runs++ > 0) await session.recreate(wipeHeap);
    const { handle } = session;
    if (runs > COMPARED_RUNS) return timeRun(new bare.BareLoop(handle, context));
    const footprint = new Footprint(handle);
    const ms = timeRun(new comparing.BareLoop(footprint, context));
    const isSame = footprint.fingerprint === job.fingerprint;
    if (runs === 1) repeats = isSame || job.mustRepeat;
    return isSame || !repeats ? ms : undefined;
  }

  return async (step) => {
    if (step.kind === 'finish') return watched(context, Activity.detach, () => session.handle.detach());
    const end = performance.now() + step.ms;
    let [ops, elapsedMs] = [0, 0];
    do {
      const ms = await nextRun();
      if (ms === undefined) return;
      elapsedMs += ms;
    } while (++ops < step.maxOps && performance.now() < end);
    session.report({ ops, elapsedMs, crossFrees: 0, longestPauseMs: 0 });
  };
}
