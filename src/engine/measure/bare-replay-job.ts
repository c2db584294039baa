import type { LockStats } from '../../allocators/contract.js';
import type { Job } from '../jobs.js';
import { byOperation } from '../replay/call-times.js';
import { importBareLoop } from '../replay/load-loops.js';
import { Replayer } from '../replay/replayer.js';
import type { ByOperation, TimeCounts } from '../result.js';
import type { StepRunner } from '../workers/messages.js';
import { Session, type WorkerContext } from '../workers/session.js';
import { lockTraffic } from './lock-totals.js';
import { ReferencePacer } from './reference-job.js';
import { type FinishResult, type FinishStep, runSlice, type SliceResult, type SliceStep } from './slice.js';

/** All threads replay the workload with no checks, one step at a time. */
export interface BareReplayJob extends Job {
  readonly kind: 'bare-replay';
  readonly pass: 'bare';
  readonly splitsTraces: true;
  /** Runs the reference allocator after every few thousand calls, on the same thread. */
  readonly withReference: boolean;
}

/** In the warm-up, the clock is on for one stride in this many. */
const TIMED_STRIDE = 8;

export async function run(
  context: WorkerContext,
  job: BareReplayJob,
): Promise<StepRunner<SliceStep | FinishStep>> {
  const session = await Session.open<SliceResult | FinishResult>(context);
  const { handle, driver } = session;
  const { control, status, task } = context;
  const { BareLoop } = await importBareLoop(handle.calls);
  const loop = new BareLoop(handle, context);
  const replayer = new Replayer(context, loop);
  const takeTimes = (): ByOperation<TimeCounts> => byOperation((operation) => loop.times[operation].take());
  const readLocks = (): readonly LockStats[] => (task.thread === 0 ? driver.facts().locks : []);
  const pacer = job.withReference ? new ReferencePacer() : undefined;
  control.barrier(status);
  let locks = readLocks();

  function slice(step: SliceStep): void {
    loop.isTimed = step.mode === 'timed';
    // V8 leaves out code that has never run. If the warm-up timed no call, the latencies would need a new compilation.
    const afterStride = (strides: number): void => {
      if (step.mode === 'warm-up') loop.isTimed = strides % TIMED_STRIDE === 0;
      pacer?.keepUpWith(replayer.calls);
    };
    const result = runSlice(context, replayer, step, afterStride);
    const times = takeTimes();
    const reference = pacer?.take();
    const before = locks;
    locks = readLocks();
    session.report({
      ...result,
      elapsedMs: result.elapsedMs - (reference?.ms ?? 0),
      reference,
      locks: lockTraffic(before, locks),
      times: step.mode === 'timed' ? times : undefined,
    });
  }

  async function finish({ timedRounds }: FinishStep): Promise<void> {
    loop.isTimed = false;
    replayer.stop();
    if (timedRounds) {
      loop.isTimed = true;
      await replayer.run({ rounds: timedRounds[task.thread], ms: 0 });
      session.report({ times: takeTimes() });
    }
    return session.close();
  }

  return (step) => (step.kind === 'slice' ? slice(step) : finish(step));
}
