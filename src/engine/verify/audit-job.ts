import { Footprint } from '../measure/footprint.js';
import { CheckedLoop } from '../replay/checked-loop.js';
import type { Cursor } from '../replay/schedule.js';
import { NO_TRACE, TRACE } from '../workers/control-block.js';
import type { AuditJob, Metrics } from '../workers/messages.js';
import type { Session } from '../workers/session.js';
import { PayloadChecker } from './payloads.js';

/** Replays the workload's one trace in file order, checking every byte, and measures the heap. */
export async function auditJob(session: Session, job: AuditJob, figures: Metrics): Promise<void> {
  const { seat, handle } = session;
  const { arena, allocator, workload } = seat.task;
  const [planned] = workload.traces;
  const { ops, slotCount } = planned.trace;
  const checker = new PayloadChecker(arena.buffer, allocator.alignment, { ledgerMemory: job.ledgerMemory });
  const footprint = new Footprint(handle.calls);
  const loop = new CheckedLoop(footprint, seat, checker);
  const blocks = new Uint32Array(slotCount * loop.blockWords);
  const cursor: Cursor = { ...planned, index: 0, blocks, position: 0 };

  while (cursor.position < ops) {
    seat.status[TRACE] = cursor.index;
    loop.burst(cursor, Math.min(ops, Math.max(cursor.position, job.checkAfter) + job.checkEvery));
    await session.check();
  }

  seat.status[TRACE] = NO_TRACE;
  figures.highestAddress = checker.highestAddress;
  figures.locks = session.driver.facts().locks;
  figures.audit = {
    heapBytes: await session.heapBytes(),
    spanBytes: Math.max(0, checker.highestAddress - footprint.lowestAddress),
    fingerprint: footprint.fingerprint,
    hasChecker: handle.hasChecker,
  };

  seat.status[TRACE] = cursor.index;
  for (const op of planned.leftovers) loop.freeLeftover(cursor, op);
  seat.status[TRACE] = NO_TRACE;
  await session.close(figures);
}
