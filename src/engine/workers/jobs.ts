// One thread's part in each kind of pass.

import type { LockStats } from '../../allocators/contract.js';
import { freshImport } from '../../allocators/fresh-import.js';
import { byOperation, encode } from '../measure/latency.js';
import { type NewLoop, sampleJob } from '../measure/paced/job.js';
import { HeapProfiler } from '../measure/profile/profiler.js';
import { TouchedRange } from '../measure/profile/touched-range.js';
import { timingJob } from '../measure/timing-job.js';
import { warmUp } from '../measure/warm-up.js';
import { Replayer } from '../replay/replayer.js';
import { auditJob } from '../verify/audit-job.js';
import { LeakProbe } from '../verify/leak-probe.js';
import { PayloadChecker } from '../verify/payloads.js';
import { hasStopped, trendOf } from '../verify/trend.js';
import { Aborted, ACTIVITY, Activity, BEATS, sharedNow } from './control-block.js';
import type { CheckedJob, Metrics, WarmUp } from './messages.js';
import { inTurn, type Session } from './session.js';

/** The most that a header and padding are taken to add to a recovered block. */
const RECOVERED_OVERHEAD = 32;

function loadBareLoop(): Promise<typeof import('../replay/bare-loop.js')> {
  return freshImport(new URL('../replay/bare-loop.js', import.meta.url));
}

function loadCheckedLoop(): Promise<typeof import('../replay/checked-loop.js')> {
  return freshImport(new URL('../replay/checked-loop.js', import.meta.url));
}

function lockTraffic(before: readonly LockStats[], after: readonly LockStats[]): LockStats[] {
  return after.map((lock, index) => ({
    ...lock,
    acquisitions: lock.acquisitions - before[index].acquisitions,
    contended: lock.contended - before[index].contended,
    waitNs: lock.waitNs - before[index].waitNs,
  }));
}

async function checkedJob(
  session: Session,
  { ledgerMemory, territoryMemory }: CheckedJob,
  figures: Metrics,
): Promise<void> {
  const { seat, handle } = session;
  const { arena, allocator, thread, seed, job } = seat.task;
  const { CheckedLoop } = await loadCheckedLoop();
  const checker = new PayloadChecker(arena.buffer, allocator.alignment, { thread, seed, ledgerMemory });
  checker.profiler =
    territoryMemory &&
    new HeapProfiler(checker.ledger, new TouchedRange(territoryMemory, arena.buffer.byteLength));
  const loop = new CheckedLoop(handle.calls, seat, checker);
  const replayer = new Replayer(seat, loop);
  try {
    replayer.run(job.extent);
  } catch (error) {
    // At once, or a failure that follows from this one could be reported first.
    if (!(error instanceof Aborted)) seat.board.abort(thread);
    throw error;
  } finally {
    const { histograms } = loop;
    figures.elapsedMs = sharedNow() - seat.board.stageStart;
    figures.ops = Object.values(histograms).reduce((sum, { totalCount }) => sum + totalCount, 0);
    figures.crossFrees = replayer.crossFrees;
    figures.highestAddress = checker.highestAddress;
    figures.peakLiveBytes = checker.ledger.peakLiveBytes;
    figures.recording = checker.profiler?.finish();
    figures.histograms = byOperation((operation) => encode(histograms[operation]));
  }
  await session.close(figures);
}

async function bareJob(session: Session, plan: WarmUp, figures: Metrics): Promise<void> {
  const { seat, handle, driver } = session;
  const { BareLoop } = await loadBareLoop();
  const replayer = new Replayer(seat, new BareLoop(handle.calls, seat));
  let before: readonly LockStats[] = [];
  warmUp(seat, replayer, plan);
  await inTurn(seat, 1, () => {
    before = driver.facts().locks;
  });
  replayer.run(seat.task.job.extent);
  figures.elapsedMs = sharedNow() - seat.board.stageStart;
  figures.ops = replayer.ops[0] + replayer.leftoverFrees;
  figures.crossFrees = replayer.crossFrees;
  await inTurn(seat, 1, () => {
    figures.locks = lockTraffic(before, driver.facts().locks);
  });
  await session.close(figures);
}

/** Allocates all it can, in each size that the pass used, largest first. Half the heap is plenty. */
function recover({ seat, handle }: Session): number {
  const { traces, heapBytes } = seat.task.workload;
  const sizes = [...new Set([...traces[0].trace.sizes, 1])].filter(Boolean).sort((a, b) => b - a);
  let recovered = 0;
  seat.status[ACTIVITY] = Activity.malloc;
  for (const size of sizes) {
    while (recovered < heapBytes / 2 && handle.calls.malloc(size) > 0) {
      if (seat.board.timeIsUp) return heapBytes;
      seat.status[BEATS]++;
      recovered += size + RECOVERED_OVERHEAD;
    }
  }
  return recovered;
}

async function leakJob(session: Session, figures: Metrics): Promise<void> {
  const { seat, handle } = session;
  const { arena, job } = seat.task;
  const { BareLoop } = await loadBareLoop();
  const gauge = new LeakProbe(handle.calls, arena.buffer.byteLength);
  const pagesByRound: number[] = [];
  new Replayer(seat, new BareLoop(gauge, seat)).run(job.extent, () => {
    pagesByRound.push(gauge.pagesUsed);
    return gauge.exhausted || hasStopped(pagesByRound);
  });
  // Every thread recovers, since free blocks may sit in the cache of one that never ran out.
  if (gauge.exhausted) seat.board.raiseAlarm();
  seat.board.barrier(seat.status, job.extent.ms);
  const recoveredBytes = seat.board.alarmRaised ? recover(session) : 0;
  const { reused, highestAddress } = gauge;
  const trend = gauge.exhausted ? 'exhausted' : trendOf(pagesByRound);
  figures.wear = { trend, reused, highestAddress, recoveredBytes };
  seat.status[ACTIVITY] = Activity.waiting;
}

export function runJob(session: Session, figures: Metrics): Promise<void> {
  const { job } = session.seat.task;
  if ('sample' in job) {
    const newLoop: NewLoop = async (calls) => new (await loadBareLoop()).BareLoop(calls, session.seat);
    return sampleJob(session, job, newLoop, figures);
  }
  if ('solo' in job) {
    return job.pass === 'checked' ? auditJob(session, job, figures) : timingJob(session, job, figures);
  }
  if (job.pass === 'checked') return checkedJob(session, job, figures);
  return job.pass === 'bare' ? bareJob(session, job.warmUp, figures) : leakJob(session, figures);
}
