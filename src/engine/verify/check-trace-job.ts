import type { LockStats } from '../../allocators/contract.js';
import { Fault } from '../checks/fault.js';
import { PayloadChecker } from '../checks/payloads.js';
import type { Job } from '../jobs.js';
import { CheckedLoop, missingCallsOf } from '../replay/checked-loop.js';
import { Footprint } from '../replay/observed-calls.js';
import { cursorOf } from '../replay/schedule.js';
import { NO_TRACE, TRACE } from '../workers/control-block.js';
import { Session, type WorkerContext } from '../workers/session.js';

/** One thread replays one trace in file order. It checks every byte, and measures the heap. */
export interface CheckTraceJob extends Job<CheckTraceResult> {
  readonly kind: 'check-trace';
  readonly pass: 'checked';
  readonly shadowMemory: SharedArrayBuffer;
  /** The heap checker runs after every `checkEvery` operations, once `checkAfter` of them are done. */
  readonly checkEvery: number;
  readonly checkAfter: number;
}

/** The heap at the end of the trace, before the blocks that the trace left live are freed. */
export interface CheckTraceResult {
  /** What the allocator's `heapBytes` returned, if it has that function. */
  readonly heapBytes: number | undefined;
  /** From the start of the lowest block to the end of the highest. */
  readonly spanBytes: number;
  readonly highestAddress: number;
  /** A hash of all the addresses that the allocator returned. */
  readonly fingerprint: number;
  readonly hasChecker: boolean;
  /** See `missingCallsOf`. */
  readonly missingCalls: readonly string[];
  readonly locks: readonly LockStats[];
}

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

export async function run(context: WorkerContext, job: CheckTraceJob): Promise<void> {
  const session = await Session.open<CheckTraceResult>(context);
  const { handle } = session;
  const { memory, allocator, workload } = context.task;
  const [planned] = workload.traces;
  const { ops } = planned.trace;
  const checker = new PayloadChecker(memory.buffer, allocator.alignment, { shadowMemory: job.shadowMemory });
  const footprint = new Footprint(handle);
  const loop = new CheckedLoop(footprint, context, checker);
  const cursor = cursorOf(planned, 0, loop.blockWords);

  while (cursor.position < ops) {
    context.status[TRACE] = cursor.index;
    namingWriter(session, () =>
      loop.burst(cursor, Math.min(ops, Math.max(cursor.position, job.checkAfter) + job.checkEvery)),
    );
    await session.check();
  }

  context.status[TRACE] = NO_TRACE;
  session.report({
    locks: session.driver.facts().locks,
    highestAddress: checker.highestAddress,
    heapBytes: await session.heapBytes(),
    spanBytes: Math.max(0, checker.highestAddress - footprint.lowestAddress),
    fingerprint: footprint.fingerprint,
    hasChecker: handle.hasChecker,
    missingCalls: missingCallsOf(handle, workload),
  });

  context.status[TRACE] = cursor.index;
  namingWriter(session, () => loop.freeLeftovers(cursor, planned.leftovers));
  context.status[TRACE] = NO_TRACE;
  await session.close();
}
