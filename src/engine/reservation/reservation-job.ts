import { Fault, unusableResult } from '../checks/fault.js';
import type { Job } from '../jobs.js';
import { Activity } from '../workers/control-block.js';
import { inTurn, Session, type WorkerContext, watched } from '../workers/session.js';
import { BLOCK_OVERHEAD } from '../workload/heap-need.js';

/** Each thread allocates blocks of these sizes, to see whether the heap holds what the allocator reserves. */
export interface ReservationJob extends Job<ReservationResult> {
  readonly kind: 'reservation';
  readonly pass: 'checked';
  readonly sizes: readonly number[];
}

export interface ReservationResult {
  /** Whether any block lay close to the one before it. */
  readonly hasNeighbours: boolean;
}

/** Blocks are neighbours if they are at most this many times their size apart. */
const NEIGHBOUR_RATIO = 4;

/** The threads take turns and free nothing. So neither a race nor a leak can make this job run out of memory. */
export async function run(context: WorkerContext, { sizes }: ReservationJob): Promise<void> {
  const session = await Session.open<ReservationResult>(context);
  const { handle } = session;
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
  session.report({ hasNeighbours });
}
