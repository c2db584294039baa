import { listenToAccesses } from '../../../allocators/c/instrumentation.js';
import type { Driver, Handle } from '../../../allocators/contract.js';
import { formatAddress } from '../../../util/units.js';
import { describe } from '../../checks/fault.js';
import { freesEverything, type Operation, operationText } from '../../sequences/operations.js';
import { assertNoComplaints, assertNothingUsed } from '../../workers/session.js';
import { type ExecutionState, Mode } from '../execution-state.js';
import type { ScheduleTask, WorkerSetup } from '../messages.js';
import { AtomicsModel } from './atomics-model.js';
import { CheckedBlocks } from './blocks.js';
import { fixRandomAndClock, routeAtomics } from './intercept.js';
import { peekInto } from './places.js';
import { Scheduler } from './scheduler.js';
import { routePlainAccesses, watchViewsOf } from './views.js';

/** Runs one thread's operations of one schedule. */
export class TestThread {
  /** The current call, for the message if the allocator throws. */
  doing = 'create()';
  private index = 0;
  private readonly scheduler: Scheduler;

  constructor(
    private readonly setup: WorkerSetup,
    private readonly task: ScheduleTask,
    private readonly state: ExecutionState,
    private driver: Driver,
    /** Imports the allocator again, as a new thread would. */
    private readonly reload: () => Promise<Driver>,
  ) {
    this.scheduler = new Scheduler(state, task.schedule, task.thread, peekInto(setup.heapMemory));
  }

  async run(): Promise<void> {
    const { scheduler, state, driver } = this;
    const { schedule, thread } = this.task;
    state.mode[thread] = Mode.ready;
    scheduler.awaitTurn();
    fixRandomAndClock(schedule.seed, thread, state.clockMs);
    if (thread === 0) await driver.create(schedule.threads, true);
    if (schedule.plainAccesses && !this.setup.allocator.program) watchViewsOf(this.setup.heapMemory.buffer);
    const [first, ...rest] = [...schedule.operations.keys()].filter(
      (at) => schedule.operations[at].thread === thread,
    );
    const handle = await this.attach(first);
    const blocks = new CheckedBlocks(this.setup, this.task, state, handle, (_, call) => this.scheduled(call));
    for (const index of rest) {
      if (schedule.operations[index].call === 'attach') {
        blocks.calls.handle = await this.attach(index, true);
      } else {
        this.perform(this.begin(index), blocks);
        scheduler.complete(index);
      }
    }
    if (scheduler.isLast() && freesEverything(schedule)) assertNothingUsed(this.driver.facts());
    scheduler.leave();
  }

  private begin(index: number): Operation {
    const operation = this.task.schedule.operations[index];
    this.scheduler.begin(index);
    this.index = index;
    this.doing = operationText(operation);
    if (this.task.logEvents) this.state.log({ operation: index, kind: 'begin', text: this.doing });
    return operation;
  }

  /** Unlike the other calls, `attach` may be asynchronous. */
  private async attach(index: number, isAgain = false): Promise<Handle> {
    this.begin(index);
    if (isAgain) this.driver = await this.reload();
    this.enterAllocator();
    const handle = await this.driver.attach(this.task.thread);
    this.leaveAllocator(undefined);
    this.scheduler.complete(index);
    return handle;
  }

  private perform(operation: Operation, blocks: CheckedBlocks): void {
    const { handle } = blocks.calls;
    if (operation.call === 'check') assertNoComplaints(this.scheduled(() => handle.check()));
    else if (operation.call === 'detach') this.scheduled(() => handle.detach());
    else blocks.perform(operation);
  }

  private scheduled<T>(action: () => T): T {
    this.enterAllocator();
    const result = action();
    this.leaveAllocator(result);
    return result;
  }

  private enterAllocator(): void {
    const model = new AtomicsModel(this.scheduler, this.state, this.setup, this.index, this.task.logEvents);
    routeAtomics((call) => model.perform(call));
    const { plainAccesses, operations } = this.task.schedule;
    if (!plainAccesses || operations[this.index].serial) return;
    routePlainAccesses((access) => model.beforePlainAccess(access));
    listenToAccesses((address, isWrite) => model.beforeCompiledAccess(address, isWrite));
  }

  private leaveAllocator(result: unknown): void {
    routeAtomics(undefined);
    routePlainAccesses(undefined);
    listenToAccesses(undefined);
    // The allocator may have caught the error that was meant to stop it.
    this.scheduler.stopIfOver();
    if (!this.task.logEvents) return;
    const text = typeof result === 'number' && result >= 0 ? formatAddress(result) : describe(result);
    const isVoid = result === undefined || Array.isArray(result);
    this.state.log({ operation: this.index, kind: 'end', text: isVoid ? '' : text });
  }
}
