import type { Job } from '../jobs.js';
import { importBareLoop } from '../replay/load-loops.js';
import { Footprint } from '../replay/observed-calls.js';
import { Replayer } from '../replay/replayer.js';
import { inTurn, Session, type WorkerContext } from '../workers/session.js';
import { roundOpsOf } from '../workload/workload.js';

/** All threads replay the workload in turns, so that the peak heap is the same in every run. */
export interface PeakHeapJob extends Job<PeakHeapResult> {
  readonly kind: 'peak-heap';
  readonly pass: 'bare';
  readonly splitsTraces: true;
  readonly rounds: number;
  /** Lets all threads take each turn at once, as they did for baselines of version 1. */
  readonly atOnce: boolean;
}

export interface PeakHeapResult {
  readonly highestAddress: number;
}

const TURN_OPS = 4096;

async function replayAtOnce(context: WorkerContext, replayer: Replayer, rounds: number): Promise<void> {
  const total = rounds * roundOpsOf(context.task.workload);
  while (replayer.ops[0] < total) {
    const end = Math.min(total, replayer.ops[0] + TURN_OPS);
    while (replayer.ops[0] < end) replayer.advance(end - replayer.ops[0]);
    context.control.barrier(context.status);
  }
  await inTurn(context, context.task.threads, () => replayer.stop());
}

/**
 * The threads take turns, so most allocators reach the same peak in every run. If they ran at once, their peaks of
 * live bytes would coincide in some runs and not in others, which changes the heap more than most regressions do.
 */
export async function run(context: WorkerContext, { rounds, atOnce }: PeakHeapJob): Promise<void> {
  const session = await Session.open<PeakHeapResult>(context);
  const { handle } = session;
  const footprint = new Footprint(handle);
  const { BareLoop } = await importBareLoop(footprint);
  const replayer = new Replayer(context, new BareLoop(footprint, context));
  if (atOnce) await replayAtOnce(context, replayer, rounds);
  else replayer.runInTurns(rounds, TURN_OPS);
  session.report({ highestAddress: footprint.highestAddress });
  await session.close();
}
