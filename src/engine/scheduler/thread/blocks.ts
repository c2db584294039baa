import type { Handle } from '../../../allocators/contract.js';
import { type Block, type CallRunner, CheckedCalls, NO_BLOCK } from '../../checks/checked-calls.js';
import { Fault } from '../../checks/fault.js';
import { mayRunOut, nullMessage } from '../../checks/out-of-memory.js';
import { PayloadChecker } from '../../checks/payloads.js';
import { makesBlock, type Operation } from '../../sequences/operations.js';
import type { ExecutionState } from '../execution-state.js';
import type { ScheduleTask, WorkerSetup } from '../messages.js';

const NOW = 0;
const PEAK = 1;
/** The share of a gap between live blocks that may be metadata, or lie in other threads' caches. */
const HIDDEN_SHARE = 1 / 4;

/** Makes one thread's calls on the blocks that all threads share, and checks the results. */
export class CheckedBlocks {
  readonly calls: CheckedCalls;
  private readonly heapBytes: number;
  private readonly atLimits: boolean;
  /** For each block, its index in the arrays of the execution state. */
  private readonly places = new Map<number | undefined, number>();

  constructor(
    { heapMemory, allocator, shadowMemory }: WorkerSetup,
    { thread, schedule }: ScheduleTask,
    private readonly state: ExecutionState,
    handle: Handle,
    run: CallRunner,
  ) {
    this.heapBytes = heapMemory.buffer.byteLength;
    this.atLimits = schedule.atLimits ?? false;
    const checker = new PayloadChecker(heapMemory.buffer, allocator.alignment, {
      thread,
      seed: schedule.seed,
      shadowMemory,
    });
    this.calls = new CheckedCalls(handle, checker, run);
    for (const [index, operation] of schedule.operations.entries()) {
      if (makesBlock(operation)) this.places.set(operation.block, index);
    }
  }

  perform(operation: Operation): void {
    const { state } = this;
    const { size = 0 } = operation;
    const place = this.places.get(operation.block) as number;
    const old = state.blocks.get(place);
    this.countRequested(size);
    const block = this.call(operation, old);
    if (block === old && size > 0 && !this.atLimits)
      this.assertHeapIsFull(old === NO_BLOCK ? 'malloc' : 'realloc', size);
    this.countRequested(block.size - size - old.size);
    state.blocks.set(place, block);
    if (block !== old && block !== NO_BLOCK) state.addToFingerprint(block.ptr);
  }

  /** A block is null if the heap was full when it was to be made. Only generated calls pass that on. */
  private call(operation: Operation, old: Block): Block {
    const { calls } = this;
    if (old !== NO_BLOCK || this.atLimits || makesBlock(operation)) return calls.perform(operation, old);
    return operation.call === 'realloc' ? calls.malloc(operation.size ?? 0) : NO_BLOCK;
  }

  private countRequested(bytes: number): void {
    const { requestedBytes } = this.state;
    requestedBytes[NOW] += bytes;
    requestedBytes[PEAK] = Math.max(requestedBytes[PEAK], requestedBytes[NOW]);
  }

  /**
   * A null result is a failure, unless the heap may be full or no gap between live blocks is large enough.
   */
  private assertHeapIsFull(call: string, size: number): void {
    const { heapBytes } = this;
    const peak = this.state.requestedBytes[PEAK];
    if (mayRunOut(peak, heapBytes) || this.largestGap() < size + heapBytes * HIDDEN_SHARE) return;
    throw new Fault(
      'null-result',
      nullMessage(`${call} of ${size} bytes returned null (0)`, peak, heapBytes),
    );
  }

  private largestGap(): number {
    const blocks = [...this.places.values()].map((place) => this.state.blocks.get(place));
    let [end, gap] = [0, 0];
    for (const { ptr, size } of blocks.sort((a, b) => a.ptr - b.ptr)) {
      gap = Math.max(gap, ptr - end);
      end = ptr + size;
    }
    return Math.max(gap, this.heapBytes - end);
  }
}
