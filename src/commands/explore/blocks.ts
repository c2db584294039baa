import type { Calls } from '../../allocators/contract.js';
import { Fault } from '../../engine/verify/fault.js';
import { mayRunOut, nullMessage } from '../../engine/verify/out-of-memory.js';
import { PayloadChecker } from '../../engine/verify/payloads.js';
import type { ExecutionState } from './execution-state.js';
import type { Setting, Task } from './messages.js';

const NOW = 0;
const PEAK = 1;
/** The share of a gap between live blocks that may be metadata, or lie in other threads' caches. */
const HIDDEN_SHARE = 1 / 4;

/** Makes one thread's calls on the blocks that all threads share, and checks the results. */
export class CheckedBlocks {
  private readonly checker: PayloadChecker;
  private readonly heapBytes: number;
  /** Each block's place on the stage. */
  private readonly places = new Map<number | undefined, number>();

  constructor(
    { arena, allocator, ledgerMemory }: Setting,
    { thread, plan }: Task,
    private readonly stage: ExecutionState,
  ) {
    this.heapBytes = arena.buffer.byteLength;
    this.checker = new PayloadChecker(arena.buffer, allocator.alignment, {
      thread,
      seed: plan.seed,
      ledgerMemory,
    });
    for (const [index, { call, block }] of plan.operations.entries()) {
      if (call === 'malloc') this.places.set(block, index);
    }
  }

  /** A malloc, or a realloc if the block is live. */
  allocate(calls: Calls, block: number | undefined, size: number): void {
    const { checker, stage } = this;
    const place = this.places.get(block) as number;
    const [old, oldSize, key] = [stage.address[place], stage.size[place], stage.key[place]];
    checker.releasing(old, oldSize, key);
    this.ask(size);
    const ptr = old === 0 ? calls.malloc(size) : calls.realloc(old, size, oldSize);
    if (ptr === 0) {
      this.demandCrowding(old === 0 ? 'malloc' : 'realloc', size);
      this.ask(-size);
      if (old !== 0) checker.reallocated(old, oldSize, old, oldSize, key);
      return;
    }
    stage.key[place] =
      old === 0 ? checker.allocated(ptr, size) : checker.reallocated(ptr, size, old, oldSize, key);
    stage.address[place] = ptr;
    stage.size[place] = size;
    stage.witness(ptr);
    this.ask(-oldSize);
  }

  free(calls: Calls, block: number | undefined): void {
    const { address, size, key } = this.stage;
    const place = this.places.get(block) as number;
    // A crowded heap refused this block.
    if (address[place] === 0) return;
    this.checker.releasing(address[place], size[place], key[place]);
    calls.free(address[place]);
    this.ask(-size[place]);
    address[place] = size[place] = 0;
  }

  private ask(bytes: number): void {
    const { demand } = this.stage;
    demand[NOW] += bytes;
    demand[PEAK] = Math.max(demand[PEAK], demand[NOW]);
  }

  /** Null is a fair answer once half the heap has been asked for, or when no gap has room to spare. */
  private demandCrowding(call: string, size: number): void {
    const { heapBytes } = this;
    const peak = this.stage.demand[PEAK];
    if (mayRunOut(peak, heapBytes) || this.largestGap() < size + heapBytes * HIDDEN_SHARE) return;
    throw new Fault(
      'null-result',
      nullMessage(`${call} of ${size} bytes returned null (0)`, peak, heapBytes),
    );
  }

  private largestGap(): number {
    const { address, size } = this.stage;
    let [end, gap] = [0, 0];
    for (const place of [...this.places.values()].sort((a, b) => address[a] - address[b])) {
      gap = Math.max(gap, address[place] - end);
      end = address[place] + size[place];
    }
    return Math.max(gap, this.heapBytes - end);
  }
}
