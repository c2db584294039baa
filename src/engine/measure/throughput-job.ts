import type { LockStats } from '../../allocators/contract.js';
import { loadBareLoop, loadCheckedLoop } from '../replay/load-loops.js';
import { CHECKED_RECORD_WORDS, Mailboxes } from '../replay/mailboxes.js';
import { Replayer, type WorkerContext } from '../replay/replayer.js';
import type { ByOperation } from '../result.js';
import { sharedNow } from '../workers/control-block.js';
import { exactRounds, type ThroughputJob, type ThroughputResult } from '../workers/jobs.js';
import { inTurn, type Session } from '../workers/session.js';
import { byOperation, type TimeCounts } from './call-times.js';
import { sumLocks } from './lock-totals.js';
import { WarmUpDetector, type WarmUpRule } from './warm-up-detector.js';

/** One window that is not 8% faster may be noise, or a pause between two tiers of the compiler. So wait for two. */
const WARM_UP: WarmUpRule = { improvement: 1 / 1.08, runs: 2, ms: 0 };

/** All threads read the same times and counts from the control block, so all stop after the same window. */
function warmUp({ control, status }: WorkerContext, replayer: Replayer, job: ThroughputJob): void {
  const detector = new WarmUpDetector(WARM_UP);
  for (let windows = 0; windows < job.warmUp.maxWindows && !detector.isWarm; windows++) {
    replayer.run(job.warmUp.window);
    const elapsedMs = control.timeBarrier(status);
    detector.add([elapsedMs / control.totalOps], elapsedMs);
    // The next window resets the counts, so wait until every thread has read them.
    control.barrier(status);
  }
}

function lockTraffic(before: readonly LockStats[], after: readonly LockStats[]): LockStats[] {
  const undone = before.map((lock) => ({
    ...lock,
    acquisitions: -lock.acquisitions,
    contended: -lock.contended,
    waitNs: -lock.waitNs,
  }));
  return sumLocks([after, undone]);
}

/** The heap and the allocator's code are warm by now, so these times are the allocator's own. */
async function timeEachCall(
  { context, handle }: Session,
  { warmUp, rounds, mailMemory }: NonNullable<ThroughputJob['timed']>,
): Promise<ByOperation<TimeCounts>> {
  const { task, control, status } = context;
  const mail = new Mailboxes(mailMemory, task.thread, CHECKED_RECORD_WORDS, task.workload.inFlightBytes);
  const ownContext: WorkerContext = { task, control, mail, status };
  const loop = await loadCheckedLoop(handle.calls, ownContext);
  const replayer = new Replayer(ownContext, loop);
  replayer.run(warmUp);
  for (const times of Object.values(loop.times)) times.reset();
  replayer.run(exactRounds(rounds[task.thread]));
  return byOperation((operation) => loop.times[operation].timeCounts());
}

export async function throughputJob(session: Session, job: ThroughputJob): Promise<void> {
  const { context, handle, driver } = session;
  const replayer = new Replayer(context, await loadBareLoop(handle.calls, context));
  let before: readonly LockStats[] = [];
  warmUp(context, replayer, job);
  await inTurn(context, 1, () => {
    before = driver.facts().locks;
  });
  replayer.run(job.limits);
  let result: ThroughputResult = {
    kind: 'throughput',
    elapsedMs: sharedNow() - context.control.lastBarrierMs,
    ops: replayer.ops[0] + replayer.leftoverFrees,
    crossFrees: replayer.crossFrees,
    locks: [],
  };
  session.report(result);
  await inTurn(context, 1, () => {
    result = { ...result, locks: lockTraffic(before, driver.facts().locks) };
  });
  session.report({ ...result, times: job.timed && (await timeEachCall(session, job.timed)) });
  await session.close();
}
