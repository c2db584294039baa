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
  /** See `functionsOf`. */
  readonly isFirstMethod: boolean;
  /** Collects V8's counts before any can wrap. See `Coverage.restart`. */
  readonly isInPieces?: boolean;
}

export interface CountWorkResult {
  readonly calls: number;
  /** Empty if `problem` says why nothing was counted. */
  readonly functions: readonly FunctionWork[];
  readonly problem?: string;
  /** True if the replay took so long that a count may have wrapped. */
  readonly isLong: boolean;
}

/** V8's counts wrap at 2^32. No processor runs a counted block that often in less time than this. */
const WRAP_SECONDS = 3;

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
async function replayInOrder({ context, handle }: Session, inPieces?: Coverage): Promise<number> {
  const loop = new BareLoop(handle, context);
  let [calls, pieceStart] = [0, process.uptime()];
  for (const [index, planned] of context.task.workload.traces.entries()) {
    const { trace, leftovers } = planned;
    const cursor = cursorOf(planned, index, loop.blockWords);
    context.status[TRACE] = index;
    while (cursor.position < trace.ops) {
      loop.burst(cursor, inPieces ? cursor.position + 1 : trace.ops);
      if (!inPieces || process.uptime() - pieceStart < WRAP_SECONDS / 2) continue;
      await inPieces.restart();
      pieceStart = process.uptime();
    }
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
  const start = process.uptime();
  const calls = await replayInOrder(session, job.isInPieces ? coverage : undefined);
  const isLong = job.usesCoverage && process.uptime() - start > WRAP_SECONDS;
  try {
    const functions = (await coverage?.finish(job.isFirstMethod)) ?? session.driver.work?.() ?? [];
    session.report({ calls, functions, isLong });
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const problem = `our parser does not know its syntax (${error.message})`;
    session.report({ calls, functions: [], problem, isLong });
  }
}
