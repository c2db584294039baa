import type { Driver } from '../../../allocators/contract.js';
import { Fault } from '../../../allocators/fault.js';
import { Random, seedMathRandom } from '../../../util/random.js';
import type { Block, CheckedCalls } from '../../checks/checked-calls.js';
import { nullMessage } from '../../checks/null-result.js';
import { PayloadChecker } from '../../checks/payloads.js';
import { SharedBlocks } from '../../checks/shared-blocks.js';
import type { Job } from '../../jobs.js';
import { bytesOf, type Operation } from '../../sequences/operations.js';
import { ACTIVITY, Activity, HEARTBEAT, NO_TRACE, TRACE } from '../../workers/control-block.js';
import { type AllocatorCall, SequenceExecutor } from '../../workers/sequence-executor.js';
import { loadDriver, type WorkerContext, watched } from '../../workers/session.js';
import type { SyntheticCounts } from '../../workers/watched-calls.js';
import { BLOCK_OVERHEAD } from '../../workload/heap-need.js';

/** The threads make the calls of a sequence, one call at a time. */
export interface SequenceJob extends Job<SequenceResult> {
  readonly kind: 'sequence';
  readonly pass: 'checked';
  readonly operations: readonly Operation[];
  readonly shadowMemory: SharedArrayBuffer;
  /** Holds the bytes served so far, and then the SharedBlocks. */
  readonly stateMemory: SharedArrayBuffer;
  /** Refusing a request of up to this size is a failure, while the heap has been used little. */
  readonly mustServe: number;
  /**
   * If given, the sequence runs this many times. Then the threads fill the heap, to see what is left of it.
   * A native allocator takes only 0, and then waits for steps that repeat the sequence.
   */
  readonly repeats?: number;
}

export interface SequenceResult extends SyntheticCounts {
  /** After `repeats`: about how much of the heap this thread could still allocate. NaN if it never got a null. */
  readonly capacity: number;
  /** See `PayloadChecker.overread`. */
  readonly overread?: string;
}

/** Even an allocator that never reuses memory, and gives each thread its own part, has this share of the heap. */
const SURE_SHARE = 1 / 32;
/** The heap is filled with blocks of this share of it, and then with ever smaller ones. */
const FILLING_SHARE = 1 / 2048;
const MAX_FILLING_BLOCKS = 100_000;

/** One thread's part of a sequence. Its calls set the status words, so that the watchdog sees a hang. */
class SequenceThread extends SequenceExecutor {
  private readonly served: Float64Array;

  constructor(
    private readonly context: WorkerContext,
    private readonly job: SequenceJob,
  ) {
    const { memory, allocator, thread, threads, seed } = context.task;
    const { operations, shadowMemory, stateMemory } = job;
    const checker = new PayloadChecker(memory.buffer, allocator.alignment, {
      thread,
      seed,
      shadowMemory,
    });
    super({ threads, operations }, thread, new SharedBlocks(new Float64Array(stateMemory, 8)), checker);
    this.served = new Float64Array(stateMemory, 0, 1);
  }

  async create(): Promise<void> {
    const driver = await this.load();
    await watched(this.context, Activity.create, () => driver.create(this.context.task.threads, true));
    this.driver = driver;
  }

  /** Allocates until every size is refused. Each block counts with more than its header, so that splitting loses nothing. */
  async measureCapacity(): Promise<number> {
    const { heapBytes } = this.context.task.workload;
    const { handle } = await this.attach();
    // A page or a free list may serve only one size, so the sequence's own sizes are tried too.
    const sizes = new Set(
      this.job.operations.map(bytesOf).filter((size) => size > 0 && size < heapBytes / 2),
    );
    for (let size = Math.ceil(heapBytes * FILLING_SHARE); size > 0; size >>= 1) sizes.add(size);
    let [bytes, blocks] = [0, 0];
    for (const size of [...sizes].sort((a, b) => b - a)) {
      while (this.call('malloc', () => handle.calls.malloc(size)) > 0) {
        if (++blocks > MAX_FILLING_BLOCKS) return Number.NaN;
        bytes += size + 2 * BLOCK_OVERHEAD;
      }
    }
    return bytes;
  }

  protected load(): Promise<Driver> {
    return loadDriver(this.context);
  }

  protected enter(call: AllocatorCall): void {
    this.context.status[HEARTBEAT]++;
    this.context.status[ACTIVITY] = Activity[call];
  }

  protected leave(): void {
    this.context.status[ACTIVITY] = Activity.working;
  }

  protected callOnBlock(calls: CheckedCalls, operation: Operation, old: Block): Block {
    const { call, argument = 0 } = operation;
    const block = calls.perform(operation, old);
    if (block !== old) this.served[0] += block.size + (call === 'alignedAlloc' ? argument : 0);
    else if (call === 'malloc' || call === 'realloc' || (call === 'calloc' && calls.handle.calloc))
      this.assertMayRefuse(call, bytesOf(operation));
    return block;
  }

  private assertMayRefuse(call: string, bytes: number): void {
    const [served] = this.served;
    const { heapBytes } = this.context.task.workload;
    if (bytes <= 0 || bytes > this.job.mustServe || served + bytes > SURE_SHARE * heapBytes) return;
    throw new Fault(
      'null-result',
      nullMessage(`${call} of ${bytes} bytes returned null (0)`, served, heapBytes),
    );
  }
}

/** Step 0 creates the heap. Then come the operations, and with `repeats` one step in which each thread fills the heap. */
export async function run(context: WorkerContext, job: SequenceJob): Promise<void> {
  const { control, status, task } = context;
  const { operations, repeats = 1 } = job;
  const own = new SequenceThread(context, job);
  const steps = repeats * operations.length;
  const ownSteps = own.ownOperations();
  let capacity = 0;
  // The allocator's own random choices must be the same when a failure is repeated.
  seedMathRandom(new Random(task.seed, task.thread));
  status[TRACE] = NO_TRACE;
  control.barrier(status);
  try {
    if (task.thread === 0) {
      await own.create();
      control.endTurn(true);
    }
    for (let first = 0; first < steps; first += operations.length) {
      for (const at of ownSteps) {
        control.awaitTurn(1 + first + at, status);
        await own.perform(operations[at]);
        if (first + at === steps - 1) own.assertNoLeak();
        control.endTurn(operations[at + 1]?.thread !== task.thread);
      }
    }
    if (job.repeats === undefined) return;
    control.awaitTurn(1 + steps + task.thread, status);
    capacity = await own.measureCapacity();
    control.endTurn(true);
  } finally {
    seedMathRandom(undefined);
    const { shadow, highestAddress, overread } = own.checker;
    context.reply.result = {
      ops: own.ops,
      peakLiveBytes: shadow.peakLiveBytes,
      highestAddress,
      capacity,
      overread,
    } satisfies SequenceResult;
  }
}
