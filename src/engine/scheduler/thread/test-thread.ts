import { type Capacity, type Driver, loadDriver } from '../../../allocators/contract.js';
import { formatAddress } from '../../../util/units.js';
import { type Block, type CheckedCalls, NO_BLOCK } from '../../checks/checked-calls.js';
import { describe, Fault } from '../../checks/fault.js';
import { mayRunOut, nullMessage } from '../../checks/null-result.js';
import { PayloadChecker } from '../../checks/payloads.js';
import { makesBlock, type Operation, operationText } from '../../sequences/operations.js';
import { SequenceExecutor } from '../../workers/sequence-executor.js';
import { type ExecutionState, Mode } from '../execution-state.js';
import type { ScheduleTask, WorkerSetup } from '../messages.js';
import { AtomicsModel } from './atomics-model.js';
import { fixRandomAndClock, routeAtomics } from './intercept.js';
import { peekInto } from './places.js';
import { Scheduler } from './scheduler.js';
import { routePlainAccesses, watchViewsOf } from './views.js';

/** Indexes into `ExecutionState.requestedBytes`. */
const [NOW, PEAK] = [0, 1];
/** The share of a gap between live blocks that may be metadata, or lie in other threads' caches. */
const HIDDEN_SHARE = 1 / 4;

/** One thread's part of a schedule. Inside its calls, the scheduler may give the turn to another thread. */
export class TestThread extends SequenceExecutor {
  /** The current call, for the message if the allocator throws. */
  doing = 'create()';
  /** This thread has one from the start. */
  declare protected driver: Driver;
  private index = 0;
  private readonly scheduler: Scheduler;

  constructor(
    private readonly setup: WorkerSetup,
    private readonly task: ScheduleTask,
    private readonly state: ExecutionState,
    driver: Driver,
  ) {
    const { heapMemory, allocator, shadowMemory } = setup;
    const { schedule, thread } = task;
    const checker = new PayloadChecker(heapMemory.buffer, allocator.alignment, {
      thread,
      seed: schedule.seed,
      shadowMemory,
    });
    super(schedule, thread, state.blocks, checker, driver);
    this.scheduler = new Scheduler(state, schedule, thread, peekInto(heapMemory));
  }

  async run(): Promise<void> {
    const { scheduler, state, driver } = this;
    const { schedule, thread, logEvents } = this.task;
    state.mode[thread] = Mode.ready;
    scheduler.awaitTurn();
    fixRandomAndClock(schedule.seed, thread, state.clockMs);
    if (thread === 0) await driver.create(schedule.threads, true);
    if (schedule.plainAccesses && !driver.listenToAccesses) watchViewsOf(this.setup.heapMemory.buffer);
    for (const index of this.ownOperations()) {
      const operation = schedule.operations[index];
      scheduler.begin(index);
      this.index = index;
      this.doing = operationText(operation);
      if (logEvents) state.log({ operation: index, kind: 'begin', text: this.doing });
      await this.perform(operation);
      scheduler.complete(index);
    }
    if (scheduler.isLast()) this.assertNoLeak();
    scheduler.leave();
  }

  /** Lets atomics and accesses go unscheduled again. A call that throws has not done so. */
  stopIntercepting(): void {
    routeAtomics(undefined);
    routePlainAccesses(undefined);
    this.driver.listenToAccesses?.(undefined);
  }

  protected load(): Promise<Driver> {
    return loadDriver(this.setup.allocator, this.setup.heapMemory);
  }

  protected enter(): void {
    const { scheduler, state, setup, driver, index, task } = this;
    const model = new AtomicsModel(scheduler, state, setup, driver, index, task.logEvents);
    routeAtomics((call) => model.perform(call));
    if (!task.schedule.plainAccesses || task.schedule.operations[index].serial) return;
    routePlainAccesses((access) => model.beforePlainAccess(access));
    driver.listenToAccesses?.((address, isWrite) => model.beforeCompiledAccess(address, isWrite));
  }

  protected leave(result: unknown): void {
    this.stopIntercepting();
    // The allocator may have caught the error that was meant to stop it.
    this.scheduler.stopIfOver();
    if (!this.task.logEvents) return;
    const text = typeof result === 'number' && result >= 0 ? formatAddress(result) : describe(result);
    this.state.log({ operation: this.index, kind: 'end', text: result === undefined ? '' : text });
  }

  protected callOnBlock(calls: CheckedCalls, operation: Operation, old: Block): Block {
    const { call, size = 0 } = operation;
    const { atLimits } = this.task.schedule;
    // A block is null if the heap was full when it was to be made. Only generated calls pass that on.
    const avoidsNull = old === NO_BLOCK && !atLimits && !makesBlock(operation);
    if (avoidsNull && call !== 'realloc') return NO_BLOCK;
    this.countRequested(size);
    const block = avoidsNull ? calls.malloc(size) : calls.perform(operation, old);
    if (block === old && size > 0 && !atLimits)
      this.assertMayRefuse(old === NO_BLOCK ? 'malloc' : 'realloc', size);
    this.countRequested(block.size - size - old.size);
    if (block !== old && block !== NO_BLOCK) this.state.addToFingerprint(block.ptr);
    return block;
  }

  private countRequested(bytes: number): void {
    const { requestedBytes } = this.state;
    requestedBytes[NOW] += bytes;
    requestedBytes[PEAK] = Math.max(requestedBytes[PEAK], requestedBytes[NOW]);
  }

  /** A null result is a failure, unless the heap may be full or no gap between live blocks is large enough. */
  private assertMayRefuse(call: string, size: number): void {
    const { capacity } = this.setup.allocator;
    if (capacity && capacity.blocks < Infinity && size <= capacity.usualRequest) {
      this.assertPoolMayRefuse(capacity, call, size);
      return;
    }
    const heapBytes = this.setup.heapMemory.buffer.byteLength;
    const peak = this.state.requestedBytes[PEAK];
    if (
      mayRunOut(peak, heapBytes) ||
      largestGap(this.allBlocks(), heapBytes) < size + heapBytes * HIDDEN_SHARE
    )
      return;
    throw new Fault(
      'null-result',
      nullMessage(`${call} of ${size} bytes returned null (0)`, peak, heapBytes),
    );
  }

  /** While another thread is inside a call, even a correct pool may miss the block that it is putting back. */
  private assertPoolMayRefuse({ isPlainPool, blocks }: Capacity, call: string, size: number): void {
    if (!isPlainPool || !this.task.schedule.operations[this.index].serial) return;
    const live = this.allBlocks().filter(({ ptr }) => ptr !== 0).length;
    if (live >= blocks) return;
    const message = `${call} of ${size} bytes returned null (0), although only ${live} of the pool's ${blocks} blocks are live`;
    throw new Fault('null-result', message);
  }
}

function largestGap(blocks: readonly Block[], heapBytes: number): number {
  let [end, gap] = [0, 0];
  for (const { ptr, size } of blocks.toSorted((a, b) => a.ptr - b.ptr)) {
    gap = Math.max(gap, ptr - end);
    end = ptr + size;
  }
  return Math.max(gap, heapBytes - end);
}
