import type { Handle } from '../../../allocators/contract.js';
import { type Block, type CallRunner, CheckedCalls, NO_BLOCK } from '../../../engine/checks/checked-calls.js';
import { Fault } from '../../../engine/checks/fault.js';
import { mayRunOut, nullMessage } from '../../../engine/checks/out-of-memory.js';
import { PayloadChecker } from '../../../engine/checks/payloads.js';
import { makesBlock, type Operation } from '../schedule/schedule.js';
import type { ExecutionState } from './execution-state.js';
import type { Task, WorkerSetup } from './messages.js';

const NOW = 0;
const PEAK = 1;
/** The share of a gap between live blocks that may be metadata, or lie in other threads' caches. */
const HIDDEN_SHARE = 1 / 4;

/** Makes one thread's calls on the blocks that all threads share, and checks the results. */
export class CheckedBlocks {
  private readonly calls: CheckedCalls;
  private readonly heapBytes: number;
  private readonly atLimits: boolean;
  /** For each block, its index in the arrays of the execution state. */
  private readonly places = new Map<number | undefined, number>();

  constructor(
    { heapMemory, allocator, shadowMemory }: WorkerSetup,
    { thread, schedule }: Task,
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
    const { call, size = 0 } = operation;
    const place = this.places.get(operation.block) as number;
    const isNull = state.address[place] === 0;
    const old = isNull
      ? NO_BLOCK
      : { ptr: state.address[place], size: state.size[place], key: state.key[place] };
    this.countRequested(size);
    const block = this.call(operation, old);
    if (block === old && call !== 'free' && !this.atLimits)
      this.assertHeapIsFull(isNull ? 'malloc' : 'realloc', size);
    this.countRequested(block.size - size - old.size);
    [state.address[place], state.size[place], state.key[place]] = [block.ptr, block.size, block.key];
    if (block !== old && block !== NO_BLOCK) state.addToFingerprint(block.ptr);
  }

  /** Returns what the block is after the call. It is null if the heap was full when it was to be made. */
  private call({ call, size = 0, argument = 0 }: Operation, old: Block): Block {
    const { calls } = this;
    const passesOld = old !== NO_BLOCK || this.atLimits;
    if (call === 'calloc') return calls.calloc(argument, size);
    if (call === 'alignedAlloc') return calls.alignedAlloc(argument, size);
    if (call !== 'free')
      return call === 'realloc' && passesOld ? calls.realloc(old, size) : calls.malloc(size);
    if (passesOld) calls.free(old);
    return NO_BLOCK;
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
    const { address, size } = this.state;
    let [end, gap] = [0, 0];
    for (const place of [...this.places.values()].sort((a, b) => address[a] - address[b])) {
      gap = Math.max(gap, address[place] - end);
      end = address[place] + size[place];
    }
    return Math.max(gap, this.heapBytes - end);
  }
}
