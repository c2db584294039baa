import type { Driver, Handle } from '../../allocators/contract.js';
import { kindOf } from '../../allocators/registry.js';
import { formatBytes } from '../../util/units.js';
import type { WorkerContext } from '../replay/replayer.js';
import { describe, Fault } from '../verify/fault.js';
import { ACTIVITY, Activity, BEATS, NO_TRACE, TRACE } from './control-block.js';
import type { Metrics } from './messages.js';

/** Threads whose own `check` runs, since it may look at state that only that thread has. */
const CHECKING_THREADS = 16;
const COMPLAINTS_SHOWN = 5;

/** Runs an allocator's code in the watchdog's sight. */
export async function watched<T>(
  { status }: WorkerContext,
  activity: Activity,
  action: () => T,
): Promise<Awaited<T>> {
  status[BEATS]++;
  status[ACTIVITY] = activity;
  const result = await action();
  status[ACTIVITY] = Activity.working;
  return result;
}

/** Runs `action` on the first `threads` threads, one at a time, while all others stand still. */
export async function inTurn(seat: WorkerContext, threads: number, action: () => unknown): Promise<void> {
  const { board, status, task } = seat;
  for (let turn = 0; turn < Math.min(threads, task.threads); turn++) {
    board.barrier(status);
    if (turn === task.thread) await action();
  }
  board.barrier(status);
}

/** Judges what an allocator's `check` returned. */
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

/** One thread's allocator, from its import to the checks on the emptied heap. */
export class Session {
  private constructor(
    readonly seat: WorkerContext,
    readonly driver: Driver,
    readonly handle: Handle,
  ) {}

  static async open(seat: WorkerContext): Promise<Session> {
    const { allocator, arena, threads, thread } = seat.task;
    seat.status[TRACE] = NO_TRACE;
    seat.board.barrier(seat.status);
    const driver = await watched(seat, Activity.import, () => kindOf(allocator).load(allocator, arena));
    await inTurn(seat, 1, () => watched(seat, Activity.create, () => driver.create(threads)));
    return new Session(seat, driver, await watched(seat, Activity.attach, () => driver.attach(thread)));
  }

  /** Every block is free by now. Measures and checks the heap, detaches, and looks for what is left. */
  async close(figures: Metrics): Promise<void> {
    const { seat, handle } = this;
    const checkers = kindOf(seat.task.allocator).checksAlike ? 1 : CHECKING_THREADS;
    await inTurn(seat, checkers, async () => {
      figures.heapBytes = await this.heapBytes();
      await this.check();
    });
    if (seat.task.thread !== 0) await watched(seat, Activity.detach, () => handle.detach());
    await inTurn(seat, 1, async () => {
      if (seat.task.threads > 1) await this.check();
      await watched(seat, Activity.detach, () => handle.detach());
      const { usedBytes, controlBytes } = this.driver.facts();
      figures.controlBytes = controlBytes;
      if (usedBytes)
        throw new Fault('leak', `${formatBytes(usedBytes)} still in use after every block was freed`);
    });
  }

  async heapBytes(): Promise<number | undefined> {
    if (!this.handle.heapBytes) return undefined;
    const bytes = await watched(this.seat, Activity.heapBytes, this.handle.heapBytes);
    if (typeof bytes === 'number' && Number.isFinite(bytes) && bytes >= 0) return bytes;
    throw new Fault('bad-result', `heapBytes() returned ${describe(bytes)}, which is not a size`);
  }

  async check(): Promise<void> {
    assertNoComplaints(await watched(this.seat, Activity.check, () => this.handle.check()));
  }
}
