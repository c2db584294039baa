import type { Driver } from '../../../allocators/contract.js';
import { Fault } from '../../../allocators/fault.js';
import { Random, seedMathRandom } from '../../../util/random.js';
import { nullMessage } from '../../checks/out-of-memory.js';
import { SharedBlocks } from '../../checks/shared-blocks.js';
import type { Job } from '../../jobs.js';
import { bytesOf, freesEverything, type Operation } from '../../sequences/operations.js';
import { Activity, NO_TRACE, TRACE } from '../../workers/control-block.js';
import {
  assertNothingUsed,
  loadDriver,
  Session,
  type WorkerContext,
  watched,
} from '../../workers/session.js';
import { type SyntheticCounts, type WatchedCalls, watchedCalls } from '../../workers/watched-calls.js';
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
  /** If given, the sequence runs this many times. Then the threads fill the heap, to see what is left of it. */
  readonly repeats?: number;
}

export interface SequenceResult extends SyntheticCounts {
  /** After `repeats`: about how much of the heap this thread could still allocate. NaN if it never got a null. */
  readonly capacity: number;
}

/** Even an allocator that never reuses memory, and gives each thread its own part, has this share of the heap. */
const SURE_SHARE = 1 / 32;
/** The heap is filled with blocks of this share of it, and then with ever smaller ones. */
const FILLING_SHARE = 1 / 2048;
const MAX_FILLING_BLOCKS = 100_000;

/** Allocates until every size is refused. Each block counts with more than its header, so that splitting loses nothing. */
function capacityOf(
  { calls, run }: WatchedCalls,
  operations: readonly Operation[],
  heapBytes: number,
): number {
  // A page or a free list may serve only one size, so the sequence's own sizes are tried too.
  const sizes = new Set(operations.map(bytesOf).filter((size) => size > 0 && size < heapBytes / 2));
  for (let size = Math.ceil(heapBytes * FILLING_SHARE); size > 0; size >>= 1) sizes.add(size);
  let [bytes, blocks] = [0, 0];
  for (const size of [...sizes].sort((a, b) => b - a)) {
    while (run('malloc', () => calls.handle.calls.malloc(size)) > 0) {
      if (++blocks > MAX_FILLING_BLOCKS) return Number.NaN;
      bytes += size + 2 * BLOCK_OVERHEAD;
    }
  }
  return bytes;
}

/** One thread's part of a sequence. */
class SequenceThread {
  capacity = 0;
  watched: WatchedCalls | undefined;
  /** Undefined while the thread is not attached. */
  private session: Session | undefined;
  /** The copy of the allocator's module that has created the heap, until this thread attaches with it. */
  private creator: Driver | undefined;
  private readonly served: Float64Array;
  private readonly blocks: SharedBlocks;

  constructor(
    private readonly context: WorkerContext,
    private readonly job: SequenceJob,
  ) {
    this.served = new Float64Array(job.stateMemory, 0, 1);
    this.blocks = new SharedBlocks(new Float64Array(job.stateMemory, this.served.byteLength));
  }

  async create(): Promise<void> {
    const driver = await loadDriver(this.context);
    await watched(this.context, Activity.create, () => driver.create(this.context.task.threads, true));
    this.creator = driver;
  }

  /** In a sequence that repeats, a thread that has not detached is attached already. */
  async attach(): Promise<void> {
    if (this.session) return;
    this.session = await Session.join(this.context, this.creator);
    this.creator = undefined;
    this.watched ??= watchedCalls(this.session, this.job.shadowMemory);
    this.watched.calls.handle = this.session.handle;
  }

  async perform(operation: Operation, isLast: boolean): Promise<void> {
    const session = this.session as Session;
    if (operation.call === 'attach') return this.attach();
    if (operation.call === 'check') return session.check();
    if (operation.call !== 'detach') return this.changeBlock(operation);
    await watched(this.context, Activity.detach, () => session.handle.detach());
    this.session = undefined;
    if (isLast && freesEverything({ threads: 0, ...this.job })) assertNothingUsed(session.driver.facts());
  }

  private changeBlock(operation: Operation): void {
    const { calls } = this.watched as WatchedCalls;
    const { call, block = 0 } = operation;
    const old = this.blocks.get(block);
    const now = calls.perform(operation, old);
    this.blocks.set(block, now);
    const bytes = bytesOf(operation);
    if (now !== old) this.served[0] += now.size + (call === 'alignedAlloc' ? (operation.argument ?? 0) : 0);
    const isDue = call === 'malloc' || call === 'realloc' || (call === 'calloc' && calls.handle.calloc);
    const { heapBytes } = this.context.task.workload;
    if (
      now !== old ||
      !isDue ||
      bytes === 0 ||
      bytes > this.job.mustServe ||
      this.served[0] + bytes > SURE_SHARE * heapBytes
    )
      return;
    throw new Fault(
      'null-result',
      nullMessage(`${call} of ${bytes} bytes returned null (0)`, this.served[0], heapBytes),
    );
  }
}

/** Step 0 creates the heap. Then come the operations, and with `repeats` one step in which each thread fills the heap. */
export async function run(context: WorkerContext, job: SequenceJob): Promise<void> {
  const { control, status, task } = context;
  const { operations, repeats = 1 } = job;
  const own = new SequenceThread(context, job);
  const steps = repeats * operations.length;
  const ownSteps = [...operations.keys()].filter((at) => operations[at].thread === task.thread);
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
        await own.perform(operations[at], first + at === steps - 1);
        control.endTurn(operations[at + 1]?.thread !== task.thread);
      }
    }
    if (job.repeats === undefined) return;
    control.awaitTurn(1 + steps + task.thread, status);
    await own.attach();
    own.capacity = capacityOf(own.watched as WatchedCalls, operations, task.workload.heapBytes);
    control.endTurn(true);
  } finally {
    seedMathRandom(undefined);
    const counts = own.watched?.counts() ?? { ops: 0, peakLiveBytes: 0, highestAddress: 0 };
    context.reply.result = { ...counts, capacity: own.capacity } satisfies SequenceResult;
  }
}
