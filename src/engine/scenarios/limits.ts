// Calls with size 0, null pointers and huge sizes. Then all threads fill the heap, and use it while it is full.

import { Random } from '../../util/random.js';
import { sum } from '../../util/statistics.js';
import { formatAddress, formatBytes, MiB } from '../../util/units.js';
import { type Block, type CheckedCalls, NO_BLOCK } from '../checks/checked-calls.js';
import { Fault } from '../checks/fault.js';
import { judgeLeak } from '../growth/judge.js';
import type { Job } from '../jobs.js';
import { heapFailure } from '../result.js';
import { inTurn, Session, type WorkerContext } from '../workers/session.js';
import { type SyntheticCounts, watchedCalls } from '../workers/watched-calls.js';
import { powerOfTwoAbove } from '../workload/workload.js';
import type { Batch } from './calls/search.js';
import type { Scenario, ScenarioContext, ScenarioRound } from './scenario.js';

interface LimitsJob extends Job<LimitsResult> {
  readonly kind: 'limits';
  readonly pass: 'checked';
  readonly shadowMemory: SharedArrayBuffer;
}

interface LimitsResult extends SyntheticCounts {
  /** The bytes that this thread got each time that the heap was filled. Empty if the heap was too small to start. */
  readonly filledBytes: readonly number[];
}

const FILLS = 3;
/** Filling starts with large blocks, so that even an allocator which searches all blocks stays quick. */
const LARGEST_SHARE = 1 / 256;
const MAX_BLOCKS = 2 ** 20;
const CALLS_ON_FULL_HEAP = 64;
/** After a full heap was emptied, at least this share of its bytes must be available again. */
const REFILL_SHARE = 1 / 2;
/** No thread ends in these, because not every allocator allows that. */
const EXTREME_CALLS: Batch = {
  count: 12,
  length: 400,
  always: ['nothing', 'huge'],
  never: ['threadEnds', 'bursts'],
};

/** One thread's calls. */
class LimitTests {
  private readonly random: Random;
  private readonly heapBytes: number;

  constructor(
    private readonly context: WorkerContext,
    private readonly calls: CheckedCalls,
  ) {
    this.random = new Random(context.task.seed, context.task.thread);
    this.heapBytes = context.task.workload.heapBytes;
  }

  /** Allocates until every size is refused. */
  fill(): Block[] {
    const { control, status } = this.context;
    const blocks: Block[] = [];
    for (let size = Math.floor(this.heapBytes * LARGEST_SHARE); size > 0; size = Math.floor(size * 0.6)) {
      while (blocks.length < MAX_BLOCKS) {
        const block = this.calls.malloc(size);
        if (block === NO_BLOCK) break;
        blocks.push(block);
        control.pauseOrAbort(status);
      }
    }
    return blocks;
  }

  /** Most of these calls fail. Now and then a block is freed, so that the threads race for the last memory. */
  useFullHeap(blocks: Block[]): void {
    const { calls, random } = this;
    for (let call = 0; call < CALLS_ON_FULL_HEAP && blocks.length > 0; call++) {
      const block = random.take(blocks);
      if (random.percent(25)) calls.free(block);
      else blocks.push(this.enlarge(block, random.percent(50) ? 4 * block.size + 64 : block.size + 17));
      const wanted = [
        calls.calloc(1, block.size),
        calls.alignedAlloc(64, block.size),
        calls.malloc(block.size),
      ];
      blocks.push(...wanted.filter((one) => one !== NO_BLOCK));
    }
  }

  /** If realloc fails but frees the block, then the next requests of its size are likely to get it. */
  private enlarge(block: Block, size: number): Block {
    const { calls } = this;
    const result = calls.realloc(block, size);
    if (result !== block || block === NO_BLOCK) return result;
    try {
      calls.freeAll([calls.malloc(block.size), calls.malloc(block.size)]);
    } catch (error) {
      const address = (error instanceof Fault && error.kind === 'overlap' && error.evidence.address) || 0;
      if (address + block.size <= block.ptr || address >= block.ptr + block.size) throw error;
      const call = `realloc(${formatAddress(block.ptr)}, ${size})`;
      const message = `${call} returned null (0), so the old block must stay valid, but the next malloc handed it out again`;
      throw new Fault('overlap', message, { address });
    }
    return block;
  }
}

function together({ control, status }: WorkerContext, action: () => void): void {
  control.barrier(status);
  action();
  control.barrier(status);
}

/** Some allocators take many megabytes for each thread. On a heap that is too small for that, there is nothing to test. */
function servesEveryThread({ control, status }: WorkerContext, calls: CheckedCalls): boolean {
  const block = calls.malloc(64);
  if (block === NO_BLOCK) control.markHeapFull();
  control.barrier(status);
  calls.freeAll([block]);
  return !control.heapWasFull;
}

/** Fills and empties the heap a few times. Returns the bytes that this thread got in each fill. */
async function fillRepeatedly(
  context: WorkerContext,
  tests: LimitTests,
  calls: CheckedCalls,
): Promise<number[]> {
  const filledBytes: number[] = [];
  for (let fill = 0; fill < FILLS; fill++) {
    let blocks: Block[] = [];
    const fillHeap = (): void => {
      blocks = tests.fill();
    };
    // The last fill is judged by its bytes. Threads that map memory at the same moment can split the address space
    // by chance, so they take turns for it.
    if (fill === FILLS - 1) await inTurn(context, context.task.threads, fillHeap);
    else together(context, fillHeap);
    filledBytes.push(blocks.reduce((sum, { size }) => sum + size, 0));
    tests.useFullHeap(blocks);
    calls.freeAll(blocks);
  }
  return filledBytes;
}

export async function run(context: WorkerContext, job: LimitsJob): Promise<void> {
  const session = await Session.open<LimitsResult>(context);
  const { calls, counts } = watchedCalls(session, job.shadowMemory);
  const tests = new LimitTests(context, calls);
  let filledBytes: number[] = [];
  try {
    if (!servesEveryThread(context, calls)) return;
    filledBytes = await fillRepeatedly(context, tests, calls);
  } finally {
    session.report({ ...counts(), filledBytes });
  }
  await session.close();
}

async function fillHeap(context: ScenarioContext): Promise<ScenarioRound> {
  const usualBytes = powerOfTwoAbove(Math.max(64, 8 * context.settings.threads) * MiB);
  const jobWith = (shadowMemory: SharedArrayBuffer): LimitsJob => ({
    kind: 'limits',
    pass: 'checked',
    shadowMemory,
  });
  const { results, failures, heapBytes } = await context.onEnoughHeap(
    usualBytes,
    async (settings) => {
      const filled = await context.runJob(settings, jobWith);
      if (filled.failures.length > 0 || filled.results[0].filledBytes.length > 0) return filled;
      const message = `a thread's first malloc returned null (0) on an empty heap of ${formatBytes(settings.workload.heapBytes)}`;
      return { ...filled, failures: [heapFailure('null-result', message)] };
    },
    // A large heap is slow to fill. With no traces, it grows only until each thread gets a first block.
    [],
  );
  if (failures.length > 0) return { note: '', counts: results, failures };
  const [first, last] = [0, -1].map((fill) =>
    sum(results.map(({ filledBytes }) => filledBytes.at(fill) ?? 0)),
  );
  // Each fill uses up the heap, so there is no longer run to compare with.
  const losses =
    last < REFILL_SHARE * first ? [{ bytesPerRound: (first - last) / (FILLS - 1), isHeapUsedUp: true }] : [];
  const message = `the allocator does not recover from a full heap: it served ${formatBytes(first)}, but after all of that was freed, only ${formatBytes(last)}`;
  const { verdict } = await judgeLeak(losses);
  const found = await context.explainLoss(verdict, () => heapFailure('null-result', message));
  return {
    note: `${formatBytes(first)} fit in a heap of ${formatBytes(heapBytes)}`,
    counts: results,
    ...found,
  };
}

export const scenario: Scenario = {
  minThreads: 1,
  async runRound(context): Promise<ScenarioRound> {
    // The workers import this file too, and do not need the search.
    const { CallsSearch } = await import('./calls/search.js');
    const search = new CallsSearch(context);
    const extremes = search.round(await search.findFault([EXTREME_CALLS]));
    if (extremes.failures.length > 0) return extremes;
    if (search.usesSystemMemory)
      return search.round(await search.findFaultInGigabytes(), "; the machine's memory is not filled");
    if (context.settings.allocator.process) return search.round(undefined, '; a native heap is not filled');
    const filled = await fillHeap(context);
    return { ...filled, counts: [...extremes.counts, ...filled.counts] };
  },
};
