import { type Driver, type Handle, type HeapFacts, loadDriver as load } from '../../allocators/contract.js';
import { formatBytes } from '../../util/units.js';
import { describe, Fault } from '../checks/fault.js';
import { ACTIVITY, Activity, type ControlBlock, HEARTBEAT, NO_TRACE, TRACE } from './control-block.js';
import { assertRoomInJsHeap } from './js-heap.js';
import type { Mailboxes } from './mailboxes.js';
import type { Reply, Task } from './messages.js';

/** `check` may read state that only its own thread has, so it runs on up to this many threads. */
const CHECKING_THREADS = 16;
const COMPLAINTS_SHOWN = 5;

/** What a worker thread needs during a job. */
export interface WorkerContext {
  readonly task: Task;
  readonly control: ControlBlock;
  readonly status: Int32Array;
  readonly mail: Mailboxes;
  readonly reply: Reply;
}

/** Runs the allocator's code, and sets the status words so that the watchdog can see a hang in it. */
export async function watched<T>(
  { status }: WorkerContext,
  activity: Activity,
  action: () => T,
): Promise<Awaited<T>> {
  assertRoomInJsHeap();
  status[HEARTBEAT]++;
  status[ACTIVITY] = activity;
  const result = await action();
  status[ACTIVITY] = Activity.working;
  return result;
}

/** Runs `action` on the first `threads` threads, one at a time, while all other threads wait. */
export async function inTurn(context: WorkerContext, threads: number, action: () => unknown): Promise<void> {
  const { control, status, task } = context;
  for (let turn = 0; turn < Math.min(threads, task.threads); turn++) {
    control.barrier(status);
    if (turn === task.thread) await action();
  }
  control.barrier(status);
}

/** Throws a Fault unless an allocator's `check` returned an empty array. */
export function assertNoComplaints(complaints: unknown): void {
  if (!Array.isArray(complaints)) {
    throw new Fault('bad-result', `check() returned ${describe(complaints)}, which is not an array`);
  }
  if (complaints.length === 0) return;
  const shown = complaints
    .slice(0, COMPLAINTS_SHOWN)
    .map((it) => (typeof it === 'string' ? it : describe(it)));
  const more = complaints.length > shown.length ? `; and ${complaints.length - shown.length} more` : '';
  throw new Fault('heap-check', `check() reports: ${shown.join('; ')}${more}`);
}

export async function loadDriver(context: WorkerContext): Promise<Driver> {
  const { allocator, memory } = context.task;
  return watched(context, Activity.import, () => load(allocator, memory));
}

function attach(context: WorkerContext, driver: Driver): Promise<Handle> {
  return watched(context, Activity.attach, () => driver.attach(context.task.thread));
}

/** Call this when every block is free and every thread has detached. */
export function assertNothingUsed({ usedBytes }: HeapFacts): void {
  if (usedBytes)
    throw new Fault('leak', `${formatBytes(usedBytes)} still in use after every block was freed`);
}

/** One thread's allocator, from its import to the checks on the emptied heap. */
export class Session<Result = unknown> {
  private constructor(
    readonly context: WorkerContext,
    public driver: Driver,
    public handle: Handle,
  ) {}

  /** All threads do this together, and thread 0 creates the heap. With `inOrder`, they attach one by one. */
  static async open<Result>(
    context: WorkerContext,
    { inOrder, loaded }: { inOrder?: boolean; loaded?: Driver } = {},
  ): Promise<Session<Result>> {
    context.status[TRACE] = NO_TRACE;
    context.control.barrier(context.status);
    const driver = loaded ?? (await loadDriver(context));
    await inTurn(context, 1, () =>
      watched(context, Activity.create, () => driver.create(context.task.threads)),
    );
    let handle: Handle | undefined;
    if (inOrder)
      await inTurn(context, context.task.threads, async () => (handle = await attach(context, driver)));
    return new Session(context, driver, handle ?? (await attach(context, driver)));
  }

  /** Attaches to a heap that exists already. */
  static async join<Result>(context: WorkerContext): Promise<Session<Result>> {
    const driver = await loadDriver(context);
    return new Session(context, driver, await attach(context, driver));
  }

  /** Detaches, and goes on as a new thread would: with a new copy of the allocator's module. */
  async reattach(): Promise<void> {
    await watched(this.context, Activity.detach, () => this.handle.detach());
    this.driver = await loadDriver(this.context);
    this.handle = await attach(this.context, this.driver);
  }

  /** Detaches, and makes a new heap with the same copy of the allocator's module. For one thread only. */
  async recreate(wipe: () => void): Promise<void> {
    const { context, driver } = this;
    await watched(context, Activity.detach, () => this.handle.detach());
    wipe();
    await watched(context, Activity.create, () => driver.create(1));
    this.handle = await attach(context, driver);
  }

  /** Sets this thread's result. The coordinator gets it even if the job fails afterwards. */
  report(result: Result): void {
    this.context.reply.result = result;
  }

  /** Call this when every block is free. It measures and checks the heap, detaches, and looks for a leak. */
  async close({ mayLoseBlocks = false } = {}): Promise<void> {
    const { context, handle } = this;
    const checkers = this.driver.checksAlike ? 1 : CHECKING_THREADS;
    await inTurn(context, checkers, async () => {
      this.context.reply.heapBytes = await this.heapBytes();
      await this.check();
    });
    if (context.task.thread !== 0) await watched(context, Activity.detach, () => handle.detach());
    await inTurn(context, 1, async () => {
      if (context.task.threads > 1) await this.check();
      await watched(context, Activity.detach, () => handle.detach());
      const facts = this.driver.facts();
      this.context.reply.controlBytes = facts.controlBytes;
      if (!mayLoseBlocks) assertNothingUsed(facts);
    });
  }

  async heapBytes(): Promise<number | undefined> {
    if (!this.handle.heapBytes) return undefined;
    const bytes = await watched(this.context, Activity.heapBytes, this.handle.heapBytes);
    if (typeof bytes === 'number' && Number.isFinite(bytes) && bytes >= 0) return bytes;
    throw new Fault('bad-result', `heapBytes() returned ${describe(bytes)}, which is not a size`);
  }

  async check(): Promise<void> {
    assertNoComplaints(await watched(this.context, Activity.check, () => this.handle.check()));
  }
}
