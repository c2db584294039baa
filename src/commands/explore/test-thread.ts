import type { Calls, Driver, Handle } from '../../allocators/contract.js';
import { describe, Fault } from '../../engine/verify/fault.js';
import { assertNoComplaints } from '../../engine/workers/session.js';
import { formatAddress, formatBytes } from '../../util/units.js';
import { AtomicsModel } from './atomics-model.js';
import { CheckedBlocks } from './blocks.js';
import { type ExecutionState, Mode } from './execution-state.js';
import { fixChanceAndTime, routeAtomics } from './intercept.js';
import type { Setting, Task } from './messages.js';
import { peekerOf } from './places.js';
import { leavesNothing, type Operation, operationText } from './plan.js';
import { Scheduler } from './scheduler.js';
import { routePlainAccesses, watchViewsOf } from './views.js';

/** Plays one thread's operations of one schedule. */
export class TestThread {
  /** For the message, should the allocator throw. */
  doing = 'create()';
  private index = 0;
  private readonly scheduler: Scheduler;
  private readonly blocks: CheckedBlocks;

  constructor(
    private readonly setting: Setting,
    private readonly task: Task,
    private readonly stage: ExecutionState,
    private readonly driver: Driver,
  ) {
    this.scheduler = new Scheduler(stage, task.plan, task.thread, peekerOf(setting.arena));
    this.blocks = new CheckedBlocks(setting, task, stage);
  }

  async play(): Promise<void> {
    const { scheduler, stage, driver } = this;
    const { plan, thread } = this.task;
    stage.mode[thread] = Mode.ready;
    scheduler.awaitTurn();
    fixChanceAndTime(plan.seed, thread, stage.clockMs);
    if (thread === 0) await driver.create(plan.threads);
    if (plan.plainAccesses) watchViewsOf(this.setting.arena.buffer);
    const [first, ...rest] = [...plan.operations.keys()].filter(
      (at) => plan.operations[at].thread === thread,
    );
    const handle = await this.attach(first);
    const calls = this.scheduledCalls(handle);
    for (const index of rest) {
      this.perform(this.begin(index), handle, calls);
      scheduler.complete(index);
    }
    if (scheduler.isLast() && leavesNothing(plan)) this.demandNoLeak();
    scheduler.leave();
  }

  private begin(index: number): Operation {
    const operation = this.task.plan.operations[index];
    this.scheduler.begin(index);
    this.index = index;
    this.doing = operationText(operation);
    if (this.task.narrate) this.stage.tell({ operation: index, kind: 'begin', text: this.doing });
    return operation;
  }

  /** It may be asynchronous, unlike the other calls. */
  private async attach(index: number): Promise<Handle> {
    this.begin(index);
    this.enterAllocator();
    const handle = await this.driver.attach(this.task.thread);
    this.leaveAllocator(undefined);
    this.scheduler.complete(index);
    return handle;
  }

  private perform({ call, block, size = 0 }: Operation, handle: Handle, calls: Calls): void {
    if (call === 'check') assertNoComplaints(this.scheduled(() => handle.check()));
    else if (call === 'detach') this.scheduled(() => handle.detach());
    else if (call === 'free') this.blocks.free(calls, block);
    else this.blocks.allocate(calls, block, size);
  }

  private scheduledCalls({ calls }: Handle): Calls {
    return {
      malloc: (size) => this.scheduled(() => calls.malloc(size)),
      free: (ptr) => this.scheduled(() => void calls.free(ptr)),
      realloc: (ptr, size, oldSize) => this.scheduled(() => calls.realloc(ptr, size, oldSize)),
    };
  }

  private scheduled<T>(action: () => T): T {
    this.enterAllocator();
    const result = action();
    this.leaveAllocator(result);
    return result;
  }

  private enterAllocator(): void {
    const model = new AtomicsModel(
      this.scheduler,
      this.stage,
      this.setting.arena,
      this.index,
      this.task.narrate,
    );
    routeAtomics((call) => model.perform(call));
    if (this.task.plan.plainAccesses) routePlainAccesses((access) => model.approach(access));
  }

  private leaveAllocator(result: unknown): void {
    routeAtomics(undefined);
    routePlainAccesses(undefined);
    // The allocator may have caught what was meant to unwind it.
    this.scheduler.stopIfOver();
    if (!this.task.narrate) return;
    const text = typeof result === 'number' && result >= 0 ? formatAddress(result) : describe(result);
    const isVoid = result === undefined || Array.isArray(result);
    this.stage.tell({ operation: this.index, kind: 'end', text: isVoid ? '' : text });
  }

  private demandNoLeak(): void {
    const { usedBytes } = this.driver.facts();
    if (usedBytes)
      throw new Fault('leak', `${formatBytes(usedBytes)} still in use after every block was freed`);
  }
}
