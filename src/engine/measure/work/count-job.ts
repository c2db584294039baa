import type { FunctionWork } from '../../../allocators/contract.js';
import { Random, seedCrypto, seedMathRandom } from '../../../util/random.js';
import type { Job } from '../../jobs.js';
import { BareLoop } from '../../replay/bare-loop.js';
import { cursorOf } from '../../replay/schedule.js';
import { ACTIVITY, Activity, TRACE } from '../../workers/control-block.js';
import { Session, type WorkerContext } from '../../workers/session.js';
import { Coverage } from './coverage.js';

/** One thread replays the traces one after another, and counts how much of the allocator's code runs. */
export interface CountWorkJob extends Job<CountWorkResult> {
  readonly kind: 'count-work';
  readonly pass: 'bare';
  /** False if the driver counts its own work. */
  readonly usesCoverage: boolean;
}

export interface CountWorkResult {
  readonly calls: number;
  /** Empty if `problem` says why nothing was counted. */
  readonly functions: readonly FunctionWork[];
  readonly problem?: string;
}

/** Gives this thread a clock and random numbers that are the same in every run, in case the allocator uses them. */
function removeChance(): void {
  const random = new Random(0, 0);
  let microseconds = 0;
  seedMathRandom(random);
  seedCrypto(random);
  performance.now = () => ++microseconds / 1000;
  Date.now = () => Math.floor(performance.now());
  process.hrtime.bigint = () => BigInt(1000 * ++microseconds);
}

/** Returns the number of calls. The order depends on no seed, so that stored counts stay valid. */
function replayInOrder({ context, handle }: Session): number {
  const loop = new BareLoop(handle, context);
  let calls = 0;
  for (const [index, planned] of context.task.workload.traces.entries()) {
    const { trace, leftovers } = planned;
    const cursor = cursorOf(planned, index, loop.blockWords);
    context.status[TRACE] = index;
    loop.burst(cursor, trace.ops);
    loop.freeLeftovers(cursor, leftovers);
    calls += trace.ops + leftovers.length;
  }
  context.status[ACTIVITY] = Activity.working;
  return calls;
}

/** Counts all that runs, from the allocator's import on. The thread is of no use afterwards. */
export async function run(context: WorkerContext, job: CountWorkJob): Promise<void> {
  removeChance();
  const coverage = job.usesCoverage ? new Coverage() : undefined;
  await coverage?.start();
  const session = await Session.open<CountWorkResult>(context);
  const calls = replayInOrder(session);
  try {
    const functions = (await coverage?.finish()) ?? session.driver.work?.() ?? [];
    session.report({ calls, functions });
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    session.report({
      calls,
      functions: [],
      problem: `our parser does not know its syntax (${error.message})`,
    });
  }
}
