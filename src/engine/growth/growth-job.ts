import type { Job, RunLimits } from '../jobs.js';
import { inTurn, Session, type WorkerContext } from '../workers/session.js';
import { type SyntheticCounts, type WatchedCalls, watchedCalls } from '../workers/watched-calls.js';
import { Load, type LoadName, onlyFrees } from './loads.js';
import { type EndRule, keepsGrowing, lateGrowth, mayEnd } from './trend.js';
import { UsedMemory } from './used-memory.js';

/** All threads repeat one round of work, to see whether the heap keeps growing. */
export interface GrowthJob extends Job<GrowthResult> {
  readonly kind: 'growth';
  readonly pass: 'checked' | 'leak';
  readonly limits: RunLimits;
  readonly shadowMemory: SharedArrayBuffer;
  readonly load: LoadName;
  /** The requests of one round. */
  readonly sizes: readonly number[];
  readonly usedMemory: SharedArrayBuffer;
  readonly end: EndRule;
}

export interface GrowthResult extends SyntheticCounts {
  /** Thread 0 reports it, once the last round is done. */
  readonly growth?: Growth;
}

/** What one run of repeated work did to a fresh heap. */
export interface Growth {
  /** The size of the heap after each round. */
  readonly bytesByRound: readonly number[];
  /** The round in which malloc first returned memory that had been used before; null if it never did. */
  readonly firstReuse: number | null;
  /** Whether the allocator returned null. */
  readonly ranOut: boolean;
  /** The memory that could not be allocated again after every block was freed. 0 if the heap stopped growing. */
  readonly lostBytes: number;
}

/**
 * A size is given up after this many blocks in a row that lie in memory which was never used. One is enough for
 * most allocators. A cache may hand out many new blocks before it returns to the old ones.
 */
const MISSES = { quick: 1, thorough: 256 };
/** Requests of these shares of the heap use up the memory that was never used, in few calls. */
const FILLING_SHARES = [1 / 128, 1 / 4096, 1 / 131072];

/** The sizes of the heap after each round: the memory that blocks have used, and what `heapBytes` says. */
interface History {
  readonly used: number[];
  readonly reported: number[];
}

/** One try to allocate the used memory again. */
interface Refill {
  readonly sizes: readonly number[];
  readonly maxMisses: number;
}

/** `reported` counts if it grows much faster than `used`: then the new memory does not go to blocks. */
function growingSeries({ used, reported }: History): number[] {
  const isFaster = !keepsGrowing(used) || lateGrowth(reported) > 4 * lateGrowth(used);
  return isFaster && keepsGrowing(reported) ? reported : used;
}

/** All threads read the same shared values between two barriers, so all stop after the same round. */
async function repeatLoad(
  session: Session,
  job: GrowthJob,
  { calls }: WatchedCalls,
  used: UsedMemory,
): Promise<History> {
  const { context } = session;
  const load = new Load(job.load, job.sizes, context, calls, used);
  const history: History = { used: [], reported: [] };
  for (let isDone = false; !isDone; ) {
    if (job.load === 'churn') {
      await session.reattach();
      calls.handle = session.handle;
    }
    load.runRound();
    await inTurn(context, 1, async () => {
      // A generation may take memory for itself that never holds a block. Only the allocator can tell.
      if (job.load === 'churn' && !session.driver.isHeapBytesSlow)
        used.reportedBytes = (await session.heapBytes()) ?? 0;
    });
    const rounds = history.used.push(used.usedBytes);
    history.reported.push(used.reportedBytes);
    const isClear = mayEnd(growingSeries(history), job.end);
    isDone = isClear || rounds === job.limits.rounds || context.control.heapWasFull;
    context.control.barrier(context.status);
  }
  load.freeInherited();
  context.control.barrier(context.status);
  return history;
}

/**
 * Allocates blocks of each size in turn, for as long as they lie in used memory, and never frees them. It stops once
 * the verdict is clear, because each block makes a list-based allocator slower.
 */
function allocateAgain(
  { calls, run }: WatchedCalls,
  used: UsedMemory,
  { sizes, maxMisses }: Refill,
  isRecovered: () => boolean,
): void {
  for (const size of sizes) {
    for (let misses = 0; misses < maxMisses && !isRecovered(); ) {
      const ptr = run('malloc', () => calls.handle.calls.malloc(size));
      if (!(ptr > 0)) break;
      misses = used.recover(ptr, size) ? 0 : misses + 1;
    }
  }
}

/** The cheapest try first. Each uses the load's own sizes, largest first, and then ever smaller ones for the gaps. */
function refillsFor(loadSizes: readonly number[], heapBytes: number): Refill[] {
  const sizes = [...new Set(loadSizes)].sort((a, b) => b - a);
  for (let size = sizes[sizes.length - 1] >> 1; size > 0; size >>= 1) sizes.push(size);
  const filling = FILLING_SHARES.map((share) => Math.ceil(share * heapBytes));
  return [
    { sizes, maxMisses: MISSES.quick },
    { sizes, maxMisses: MISSES.thorough },
    // Next fit returns to freed memory only when the rest of the heap is taken.
    { sizes: [...filling, ...sizes], maxMisses: MISSES.thorough },
  ];
}

export async function run(context: WorkerContext, job: GrowthJob): Promise<void> {
  const session = await Session.open<GrowthResult>(context);
  const { control, task } = context;
  const watched = watchedCalls(session, job.shadowMemory);
  const used = new UsedMemory(job.usedMemory, task.allocator.alignment);
  const history = await repeatLoad(session, job, watched, used).finally(() =>
    session.report({ ...watched.counts(), growth: undefined }),
  );
  const counts = watched.counts();
  const report = (bytesByRound: readonly number[], lostBytes: number): void => {
    const growth: Growth = {
      bytesByRound,
      lostBytes,
      firstReuse: used.firstReuse,
      ranOut: control.heapWasFull,
    };
    session.report({ ...counts, growth: task.thread === 0 ? growth : undefined });
  };

  const { reported } = history;
  const growsUnused = growingSeries(history) === reported;
  if (!control.heapWasFull && (growsUnused || !keepsGrowing(history.used))) {
    if (growsUnused) report(reported, reported[reported.length - 1] - reported[0]);
    else report(history.used, 0);
    return session.close();
  }

  // Growth alone proves nothing: an allocator that never merges blocks grows too, but can hand them out again.
  const isRecovered = (): boolean => 2 * used.lostBytes < Math.max(1, lateGrowth(history.used));
  const mayAllocate = !onlyFrees(job.load, task.thread);
  for (const refill of refillsFor(job.sizes, task.workload.heapBytes)) {
    await inTurn(
      context,
      task.threads,
      () => mayAllocate && allocateAgain(watched, used, refill, isRecovered),
    );
    report(history.used, used.lostBytes);
  }
}
