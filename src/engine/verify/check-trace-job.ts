import { Fault } from '../checks/fault.js';
import { PayloadChecker } from '../checks/payloads.js';
import type { CheckTraceJob } from '../jobs.js';
import { CheckedLoop } from '../replay/checked-loop.js';
import { Footprint } from '../replay/footprint.js';
import type { Cursor } from '../replay/schedule.js';
import { NO_TRACE, TRACE } from '../workers/control-block.js';
import type { Session } from '../workers/session.js';

/** If the program watches the byte that was overwritten, the fault gets the stack of the code that wrote it. */
function namingWriter({ driver }: Session, action: () => void): void {
  try {
    action();
  } catch (error) {
    const frames = driver.lastWriter?.() ?? [];
    if (!(error instanceof Fault) || error.kind !== 'corruption' || frames.length === 0) throw error;
    const stack = frames.map((frame) => `at ${frame}`).join('\n');
    throw new Fault(error.kind, error.message, { ...error.evidence, stack });
  }
}

export async function checkTraceJob(session: Session, job: CheckTraceJob): Promise<void> {
  const { context, handle } = session;
  const { memory, allocator, workload } = context.task;
  const [planned] = workload.traces;
  const { ops, slotCount } = planned.trace;
  const checker = new PayloadChecker(memory.buffer, allocator.alignment, { shadowMemory: job.shadowMemory });
  const footprint = new Footprint(handle.calls);
  const loop = new CheckedLoop(footprint, context, checker);
  const blocks = new Uint32Array(slotCount * loop.blockWords);
  const cursor: Cursor = { ...planned, index: 0, blocks, position: 0 };

  while (cursor.position < ops) {
    context.status[TRACE] = cursor.index;
    namingWriter(session, () =>
      loop.burst(cursor, Math.min(ops, Math.max(cursor.position, job.checkAfter) + job.checkEvery)),
    );
    await session.check();
  }

  context.status[TRACE] = NO_TRACE;
  session.report({
    kind: 'check-trace',
    locks: session.driver.facts().locks,
    highestAddress: checker.highestAddress,
    heapBytes: await session.heapBytes(),
    spanBytes: Math.max(0, checker.highestAddress - footprint.lowestAddress),
    fingerprint: footprint.fingerprint,
    hasChecker: handle.hasChecker,
  });

  context.status[TRACE] = cursor.index;
  namingWriter(session, () => loop.freeLeftovers(cursor, planned.leftovers));
  context.status[TRACE] = NO_TRACE;
  await session.close();
}
