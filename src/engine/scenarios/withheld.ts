// Threads that wait, and have not detached, can make a nearly empty heap look full. After each kind of work, thread 0
// takes what it can get while the others wait, and again once they have detached.

import { Random } from '../../util/random.js';
import type { CallRunner } from '../checks/checked-calls.js';
import type { Job } from '../jobs.js';
import { Activity } from '../workers/control-block.js';
import { Session, type WorkerContext, watched } from '../workers/session.js';
import { watchedCalls } from '../workers/watched-calls.js';

/** Each ends the sentence "after the waiting threads had ...". */
export const WORKS = {
  consume: "freed another thread's blocks",
  consumeMost: "freed most of another thread's blocks",
  produce: 'allocated blocks that another thread freed',
  ownBlocks: 'freed their own blocks',
  ownMixed: 'freed their own blocks of mixed sizes',
} as const;
export type Work = keyof typeof WORKS;

/** The blocks are sized so that about this many fill the heap. More would be slow in an allocator that searches. */
export const MAX_BLOCKS = 16_384;
/** `consumeMost` leaves one block of this many live. */
const KEPT_EVERY = 50;
const LARGE_SHARE = 1 / 16;

export interface WithheldJob extends Job<Obtained | undefined> {
  readonly kind: 'withheld';
  readonly pass: 'checked';
  readonly shadowMemory: SharedArrayBuffer;
  readonly work: Work;
  /** `MAX_BLOCKS` pointers, which one thread leaves for another to free. */
  readonly handed: Float64Array;
}

/** The bytes that thread 0 got in blocks of one size: while the others waited, and when none had anything to keep. */
export interface Amounts {
  readonly size: number;
  readonly waiting: number;
  readonly possible: number;
}
export type Obtained = readonly Amounts[];

/** One thread's calls. Their results are not checked: the other passes do that. */
class Calls {
  readonly small: number;
  readonly large: number;
  private readonly random: Random;

  constructor(
    private readonly session: Session,
    private readonly run: CallRunner,
  ) {
    const { seed, thread, workload } = session.context.task;
    this.random = new Random(seed, thread);
    this.small = Math.ceil(workload.heapBytes / MAX_BLOCKS);
    this.large = Math.ceil(workload.heapBytes * LARGE_SHARE);
  }

  /** Allocates until it is refused, or has `count` blocks. */
  fill(sizeOf: () => number, count = MAX_BLOCKS): number[] {
    const blocks: number[] = [];
    while (blocks.length < count) {
      const ptr = this.run('malloc', () => this.session.handle.calls.malloc(sizeOf()));
      if (!(ptr > 0)) break;
      blocks.push(ptr);
    }
    return blocks;
  }

  readonly mixedSize = (): number => this.random.spread(8, 8 * this.small);

  /** In random order, so that the few blocks which a cache keeps lie all over the heap. */
  freeAll(blocks: Iterable<number>): void {
    for (const left = [...blocks].filter(Boolean); left.length > 0; ) {
      const ptr = this.random.take(left);
      this.run('free', () => this.session.handle.calls.free(ptr));
    }
  }

  /** The bytes that this thread can get in blocks of `size`. */
  obtain(size: number): number {
    const blocks = this.fill(() => size);
    this.freeAll(blocks);
    return blocks.length * size;
  }
}

/** All threads call this. On thread 0 it returns the small bytes that it has seen to be possible without the others. */
function doWork(
  { control, status, task }: WorkerContext,
  { work, handed }: WithheldJob,
  calls: Calls,
): number {
  const { thread, threads } = task;
  const share = Math.floor(MAX_BLOCKS / (threads - 1));
  const isConsuming = work === 'consume' || work === 'consumeMost';
  let count = 0;
  if (isConsuming && thread === 0) {
    // The second fill is the one that counts, since some allocators lose memory even on one thread.
    calls.obtain(calls.small);
    const blocks = calls
      .fill(() => calls.small)
      .filter((_, at) => work === 'consume' || at % KEPT_EVERY !== 0);
    handed.set(blocks);
    count = blocks.length;
  }
  if (work === 'produce' && thread > 0)
    handed.set(
      calls.fill(() => calls.small, share),
      (thread - 1) * share,
    );
  const ownSize = work === 'ownMixed' ? calls.mixedSize : (): number => calls.small;
  const own = (work === 'ownBlocks' || work === 'ownMixed') && thread > 0 ? calls.fill(ownSize, share) : [];
  control.barrier(status);
  calls.freeAll(own);
  if (work === 'produce' && thread === 0) calls.freeAll(handed);
  if (isConsuming && thread > 0) {
    calls.freeAll(handed.filter((_, at) => at % (threads - 1) === thread - 1));
    // A consumer's reply makes some allocators look for free memory, and take all that they find.
    calls.freeAll(calls.fill(() => calls.large >> 6, 2));
  }
  control.barrier(status);
  return count * calls.small;
}

export async function run(context: WorkerContext, job: WithheldJob): Promise<void> {
  const session = await Session.open<Obtained>(context);
  const { control, status, task } = context;
  const calls = new Calls(session, watchedCalls(session, job.shadowMemory).run);
  const detach = (): Promise<unknown> => watched(context, Activity.detach, () => session.handle.detach());
  // The large size comes first, because small blocks may cut up the heap for good.
  const measure = (): number[] =>
    task.thread === 0 ? [calls.large, calls.small].map((size) => calls.obtain(size)) : [];

  // Nothing is awaited until the first measurement is over: a blocked thread runs no microtasks either.
  const alone = doWork(context, job, calls);
  const waiting = measure();
  control.barrier(status);
  if (task.thread !== 0) await detach();
  control.barrier(status);
  if (task.thread !== 0) return;
  const detached = measure();
  session.report([
    { size: calls.large, waiting: waiting[0], possible: detached[0] },
    // An allocator that has no `detach` shows only beside `alone`.
    { size: calls.small, waiting: waiting[1], possible: Math.max(detached[1], alone) },
  ]);
  await detach();
}
