import { Fault, unusableResult } from '../checks/fault.js';
import type { ReservationJob } from '../jobs.js';
import { Activity } from '../workers/control-block.js';
import { inTurn, type Session, watched } from '../workers/session.js';
import { BLOCK_OVERHEAD } from '../workload/heap-need.js';

/** Blocks are neighbours if they are at most this many times their size apart. */
const NEIGHBOUR_RATIO = 4;

/** The threads take turns and free nothing. So neither a race nor a leak can make this job run out of memory. */
export async function reservationJob(session: Session, { sizes }: ReservationJob): Promise<void> {
  const { context, handle } = session;
  const { threads, memory } = context.task;
  let [previous, hasNeighbours] = [Infinity, false];
  await inTurn(context, threads, async () => {
    for (const size of sizes) {
      const ptr = await watched(context, Activity.malloc, () => handle.calls.malloc(size));
      if (!(Number.isInteger(ptr) && ptr > 0)) throw unusableResult(`malloc(${size})`, ptr);
      if (ptr + size > memory.buffer.byteLength)
        throw new Fault('out-of-bounds', "a block passes the heap's end");
      hasNeighbours ||= Math.abs(ptr - previous) <= NEIGHBOUR_RATIO * (size + BLOCK_OVERHEAD);
      previous = ptr;
    }
  });
  session.report({ kind: 'reservation', hasNeighbours });
}
