import type { Calls } from '../../../allocators/contract.js';
import { Fault } from '../../../engine/verify/fault.js';
import { mayRunOut, nullMessage } from '../../../engine/verify/out-of-memory.js';
import { PayloadChecker } from '../../../engine/verify/payloads.js';
import type { ExecutionState } from './execution-state.js';
import type { Task, WorkerSetup } from './messages.js';

const NOW = 0;
const PEAK = 1;
/** The share of a gap between live blocks that may be metadata, or lie in other threads' caches. */
const HIDDEN_SHARE = 1 / 4;

/** Makes one thread's calls on the blocks that all threads share, and checks the results. */
export class CheckedBlocks {
  private readonly checker: PayloadChecker;
  private readonly heapBytes: number;
  /** For each block, its index in the arrays of the execution state. */
  private readonly places = new Map<number | undefined, number>();

  constructor(
    { heapMemory, allocator, shadowMemory }: WorkerSetup,
    { thread, schedule }: Task,
    private readonly state: ExecutionState,
  ) {
    this.heapBytes = heapMemory.buffer.byteLength;
    this.checker = new PayloadChecker(heapMemory.buffer, allocator.alignment, {
      thread,
      seed: schedule.seed,
      shadowMemory,
    });
    for (const [index, { call, block }] of schedule.operations.entries()) {
      if (call === 'malloc') this.places.set(block, index);
    }
  }

  /** A malloc, or a realloc if the block is live. */
  allocate(calls: Calls, block: number | undefined, size: number): void {
    const { checker, state } = this;
    const place = this.places.get(block) as number;
    const [old, oldSize, key] = [state.address[place], state.size[place], state.key[place]];
    checker.releasing(old, oldSize, key);
    this.countRequested(size);
    const ptr = old === 0 ? calls.malloc(size) : calls.realloc(old, size, oldSize);
    if (ptr === 0) {
      this.assertHeapIsFull(old === 0 ? 'malloc' : 'realloc', size);
      this.countRequested(-size);
      if (old !== 0) checker.reallocated(old, oldSize, old, oldSize, key);
      return;
    }
    state.key[place] =
      old === 0 ? checker.allocated(ptr, size) : checker.reallocated(ptr, size, old, oldSize, key);
    state.address[place] = ptr;
    state.size[place] = size;
    state.addToFingerprint(ptr);
    this.countRequested(-oldSize);
  }

  free(calls: Calls, block: number | undefined): void {
    const { address, size, key } = this.state;
    const place = this.places.get(block) as number;
    // The heap was full, so this block's malloc returned null.
    if (address[place] === 0) return;
    this.checker.releasing(address[place], size[place], key[place]);
    calls.free(address[place]);
    this.countRequested(-size[place]);
    address[place] = size[place] = 0;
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
