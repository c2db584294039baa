import { unusableResult } from '../checks/fault.js';
import type { Job } from '../jobs.js';
import { Activity } from '../workers/control-block.js';
import { inTurn, Session, type WorkerContext, watched } from '../workers/session.js';

/** Each thread in turn counts how many blocks of one size it can get, and frees them. Its result is that count. */
export interface CapacityJob extends Job<number> {
  readonly kind: 'capacity';
  readonly pass: 'checked';
  readonly size: number;
  readonly enough: number;
}

/** A full heap refuses every time. A refusal that does not repeat is a fault, which the tests will find. */
const REFUSALS = 3;

export async function run(context: WorkerContext, { size, enough }: CapacityJob): Promise<void> {
  const session = await Session.open<number>(context);
  const { calls } = session.handle;
  const fill = async (wanted: number): Promise<number> => {
    const blocks: number[] = [];
    for (let refusals = 0; blocks.length < wanted && refusals < REFUSALS; ) {
      const ptr = await watched(context, Activity.malloc, () => calls.malloc(size));
      if (!(Number.isInteger(ptr) && ptr >= 0)) throw unusableResult(`malloc(${size})`, ptr);
      refusals = ptr === 0 ? refusals + 1 : 0;
      if (ptr > 0) blocks.push(ptr);
    }
    // Only the next thread needs the memory back, and only if there is little of it.
    if (blocks.length < enough)
      for (const ptr of blocks) await watched(context, Activity.free, () => calls.free(ptr));
    return blocks.length;
  };
  await inTurn(context, context.task.threads, async () => {
    session.report(await fill(enough));
    // A thread with a cache now keeps some blocks, so the next thread gets fewer.
    await fill(1);
  });
}
