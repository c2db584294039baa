// Thread 0 makes no call while a thread is being terminated. So it cannot be stuck behind that thread's lock.

import { Random } from '../../util/random.js';
import { type Block, NO_BLOCK } from '../checks/checked-calls.js';
import { Fault, unusableResult } from '../checks/fault.js';
import type { Job, RunLimits } from '../jobs.js';
import { Activity } from '../workers/control-block.js';
import { Session, type WorkerContext, watched } from '../workers/session.js';
import { type SyntheticCounts, type WatchedCalls, watchedCalls } from '../workers/watched-calls.js';
import { BlockTable, SLOTS } from './block-table.js';

/** Thread 0 has the other threads terminated, `limits.rounds` times in all, and reclaims each. */
export interface KillJob extends Job<KillResult> {
  readonly kind: 'kill';
  readonly pass: 'checked';
  readonly limits: RunLimits;
  readonly shadowMemory: SharedArrayBuffer;
  readonly sizes: readonly number[];
  readonly tableMemory: SharedArrayBuffer;
}

export interface KillResult extends SyntheticCounts {
  /** Thread 0 reports these two. Both are 0 if the allocator has no `reclaim`. */
  readonly terminations: number;
  readonly insideCalls: number;
}

/** Only these slots hold checked blocks. The others keep a thread inside the allocator for most of its time. */
const CHECKED_SLOTS = 4;
/** Before a termination, each thread makes this many more steps. That shows that the heap still works. */
const STEPS_BETWEEN = 2000;
/** More threads are terminated, up to `limits.maxRounds`, until this share of `limits.rounds` was inside a call. */
const INSIDE_SHARE = 1 / 2;

function freeSlot({ calls }: WatchedCalls, table: BlockTable, slot: number): void {
  calls.freeAll([table.take(slot)]);
}

/** A block of size 0 has no pattern, so freeing it checks nothing. */
function uncheckedBlock({ calls, run }: WatchedCalls, size: number): Block {
  const ptr = run('malloc', () => calls.handle.calls.malloc(size));
  if (!(ptr > 0)) throw unusableResult(`malloc(${size})`, ptr);
  return { ptr, size: 0, key: 0 };
}

/** Allocates and frees at random, until thread 0 says that the job is over. */
function work({ task, control, status }: WorkerContext, job: KillJob, watchedCalls: WatchedCalls): void {
  const { calls, run } = watchedCalls;
  const table = new BlockTable(job.tableMemory, task.thread);
  const random = new Random(task.seed + table.steps, task.thread);
  const supervisor = new BlockTable(job.tableMemory, 0);
  for (; supervisor.steps === 0; table.countStep()) {
    const slot = random.below(SLOTS);
    const size = job.sizes[random.below(job.sizes.length)];
    const block = table.take(slot);
    if (block === NO_BLOCK)
      table.put(slot, slot < CHECKED_SLOTS ? calls.malloc(size) : uncheckedBlock(watchedCalls, size));
    else if (slot < CHECKED_SLOTS && random.percent(25)) table.put(slot, calls.realloc(block, size));
    else if (slot < CHECKED_SLOTS) calls.free(block);
    else run('free', () => calls.handle.calls.free(block.ptr));
    control.pauseOrAbort(status);
  }
  for (let slot = 0; slot < SLOTS; slot++) freeSlot(watchedCalls, table, slot);
}

function awaitProgress({ control, status }: WorkerContext, tables: readonly BlockTable[]): void {
  const goals = tables.map(({ steps }) => steps + STEPS_BETWEEN);
  while (tables.some(({ steps }, at) => steps < goals[at])) control.nap(status);
}

/** The blocks that an ended thread had handed out must still be intact. */
function freeOrphans(watchedCalls: WatchedCalls, table: BlockTable, thread: number): void {
  try {
    for (let slot = 0; slot < SLOTS; slot++) freeSlot(watchedCalls, table, slot);
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw new Fault(error.kind, `after reclaim(${thread}), ${error.message}`, error.evidence);
  }
}

async function supervise(
  { context, handle }: Session,
  job: KillJob,
  watchedCalls: WatchedCalls,
): Promise<{ terminations: number; insideCalls: number }> {
  const { task, control, status } = context;
  const [own, ...tables] = Array.from(
    { length: task.threads },
    (_, thread) => new BlockTable(job.tableMemory, thread),
  );
  const { rounds, maxRounds } = job.limits;
  let [terminations, insideCalls] = [0, 0];
  while (terminations < rounds || (insideCalls < INSIDE_SHARE * rounds && terminations < maxRounds)) {
    awaitProgress(context, tables);
    const thread = 1 + (terminations++ % tables.length);
    const table = tables[thread - 1];
    table.mayStart = false;
    if (control.terminate(thread, status) > Activity.attach) insideCalls++;
    await watched(context, Activity.reclaim, () => handle.reclaim?.(thread));
    // The thread's blocks stay live while the others go on, so a block that reclaim has freed shows as an overlap.
    awaitProgress(
      context,
      tables.filter((other) => other !== table),
    );
    freeOrphans(watchedCalls, table, thread);
    table.mayStart = true;
  }
  awaitProgress(context, tables);
  own.countStep();
  return { terminations, insideCalls };
}

export async function run(context: WorkerContext, job: KillJob): Promise<void> {
  const { task, control, status } = context;
  const table = new BlockTable(job.tableMemory, task.thread);
  while (task.isReplacement && !table.mayStart) control.nap(status);
  const session = await (task.isReplacement ? Session.join : Session.open)<KillResult>(context);
  const calls = watchedCalls(session, job.shadowMemory);
  let tally = { terminations: 0, insideCalls: 0 };
  try {
    if (session.handle.reclaim && task.thread === 0) tally = await supervise(session, job, calls);
    else if (session.handle.reclaim) work(context, job, calls);
  } finally {
    session.report({ ...calls.counts(), ...tally });
  }
  await session.close({ mayLoseBlocks: true });
}
