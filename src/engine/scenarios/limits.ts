// Calls with size 0, null pointers and huge sizes. Then all threads fill heaps of many sizes, and use them while they are full.

import { Random } from '../../util/random.js';
import { sum } from '../../util/statistics.js';
import { formatAddress, formatBytes, formatCount, KiB, MiB } from '../../util/units.js';
import { type Block, type CheckedCalls, NO_BLOCK } from '../checks/checked-calls.js';
import { Fault } from '../checks/fault.js';
import { judgeLeak } from '../growth/judge.js';
import type { Job } from '../jobs.js';
import { type Failure, heapFailure } from '../result.js';
import type { Call } from '../sequences/operations.js';
import { areBothDamage } from '../sequences/shrink.js';
import { inTurn, Session, type WorkerContext } from '../workers/session.js';
import { type SyntheticCounts, watchedCalls } from '../workers/watched-calls.js';
import { withHeap } from '../workload/settings.js';
import { powerOfTwoAbove } from '../workload/workload.js';
import type { Batch } from './calls/search.js';
import type { Scenario, ScenarioContext, ScenarioRound } from './scenario.js';

interface LimitsJob extends Job<LimitsResult> {
  readonly kind: 'limits';
  readonly pass: 'checked';
  readonly shadowMemory: SharedArrayBuffer;
  /** The calls whose faults are known already. */
  readonly leftOut: readonly Call[];
}

interface LimitsResult extends SyntheticCounts {
  /** The bytes that this thread got each time that the heap was filled. Empty if the heap was too small to start. */
  readonly filledBytes: readonly number[];
  /** Describes a request that was refused although such a block had just been freed. */
  readonly refusal?: string;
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
  refusal: string | undefined;
  private readonly random: Random;
  private readonly firstSize: number;

  constructor(
    private readonly context: WorkerContext,
    private readonly calls: CheckedCalls,
    private readonly leftOut: readonly Call[],
  ) {
    for (const call of ['calloc', 'alignedAlloc'] as const)
      if (leftOut.includes(call)) calls.handle = { ...calls.handle, [call]: undefined };
    this.random = new Random(context.task.seed, context.task.thread);
    const { workload, allocator, seed } = context.task;
    const usual = Math.max(workload.heapBytes * LARGEST_SHARE, Math.min(workload.heapBytes / 16, KiB));
    // A round size would be the end of a size class, which is the easy case.
    const uneven = Math.ceil((usual * new Random(seed, -3).between(700, 999)) / 1000);
    this.firstSize = Math.min(uneven, allocator.capacity?.usualRequest ?? Infinity);
  }

  /** Allocates until every size is refused. */
  fill(): Block[] {
    const { control, status } = this.context;
    const blocks: Block[] = [];
    for (let size = this.firstSize; size > 0; size = Math.floor(size * 0.6)) {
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

  /** No other thread may run. For each size, it frees one block of the full heap and asks for it again. */
  askAgain(blocks: Block[]): void {
    const { calls } = this;
    for (const size of new Set(blocks.map((block) => block.size))) {
      const ofSize = blocks.filter((block) => block.size === size);
      const at = blocks.indexOf(ofSize[ofSize.length >> 1]);
      calls.free(blocks[at]);
      blocks[at] = calls.malloc(size);
      if (blocks[at] !== NO_BLOCK) continue;
      blocks.splice(at, 1);
      this.refusal ??= `a full heap refused malloc(${size}) just after a block of ${formatCount(size)} bytes was freed`;
    }
  }

  /** Frees every other block. Half the heap is then free, but no gap can serve these requests. */
  askForMoreThanAnyGap(blocks: Block[]): void {
    const { calls } = this;
    const byAddress = blocks.splice(0).sort((a, b) => a.ptr - b.ptr);
    for (const [at, block] of byAddress.entries()) {
      if (at % 2 === 1) calls.free(block);
      else blocks.push(block);
    }
    for (const size of [2, 3, 8].map((factor) => factor * this.firstSize)) {
      calls.freeAll([calls.malloc(size), calls.calloc(1, size), calls.alignedAlloc(64, size)]);
      if (blocks.length > 0) blocks.push(this.enlarge(this.random.take(blocks), size));
    }
  }

  /** If realloc fails but frees the block, then the next requests of its size are likely to get it. */
  private enlarge(block: Block, size: number): Block {
    const { calls } = this;
    if (this.leftOut.includes('realloc')) return block;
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
function servesEveryThread({ control, status, task }: WorkerContext, calls: CheckedCalls): boolean {
  const block = calls.malloc(task.allocator.capacity?.usualRequest ?? 64);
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
    if (fill === FILLS - 1) {
      await inTurn(context, context.task.threads, () => {
        tests.askAgain(blocks);
        tests.askForMoreThanAnyGap(blocks);
      });
    } else {
      tests.useFullHeap(blocks);
    }
    calls.freeAll(blocks);
  }
  return filledBytes;
}

export async function run(context: WorkerContext, job: LimitsJob): Promise<void> {
  const session = await Session.open<LimitsResult>(context);
  const { calls, counts } = watchedCalls(session, job.shadowMemory);
  const tests = new LimitTests(context, calls, job.leftOut);
  let filledBytes: number[] = [];
  try {
    if (!servesEveryThread(context, calls)) return;
    filledBytes = await fillRepeatedly(context, tests, calls);
  } finally {
    session.report({ ...counts(), filledBytes, refusal: tests.refusal });
  }
  await session.close();
}

type JobWith = (shadowMemory: SharedArrayBuffer) => LimitsJob;

async function fillHeap(context: ScenarioContext, jobWith: JobWith): Promise<ScenarioRound> {
  const usualBytes = powerOfTwoAbove(Math.max(64, 8 * context.settings.threads) * MiB);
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
    failures: found.failures,
    // An allocator that never reuses memory has its own warning.
    warnings: found.warnings ?? refusalsIn(results),
  };
}

function refusalsIn(results: readonly LimitsResult[]): string[] {
  return results.flatMap(({ refusal }) => refusal ?? []).slice(0, 1);
}

/** A cache can hold most of a small heap. So a refusal means little there, and only the checks of the calls count. */
async function fillSmallHeaps(
  context: ScenarioContext,
  jobWith: JobWith,
  sizes: readonly number[],
): Promise<Omit<ScenarioRound, 'note'>> {
  const { inSmallHeap } = await import('./calls/search.js');
  const threads = Math.min(context.settings.threads, 2);
  const counts: LimitsResult[] = [];
  for (const heapBytes of sizes) {
    const { results, failures } = await context.runJob(
      withHeap({ ...context.settings, threads }, heapBytes),
      jobWith,
    );
    counts.push(...results);
    const failure = failures.find(({ kind }) => kind !== 'null-result');
    if (failure) return { counts, failures: [inSmallHeap(failure, heapBytes)] };
  }
  return { counts, failures: [] };
}

export const scenario: Scenario = {
  minThreads: 1,
  async runRound(context): Promise<ScenarioRound> {
    // The workers import this file too, and do not need the search.
    const { CallsSearch } = await import('./calls/search.js');
    const search = new CallsSearch(context);
    await search.testBatches([EXTREME_CALLS]);
    if (search.usesSystemMemory) {
      await search.testGigabytes();
      return search.round("; the machine's memory is not filled");
    }
    const smallHeaps = await search.testSmallHeaps({ ...EXTREME_CALLS, count: 1, length: 100 });
    if (search.isOver || context.settings.allocator.process)
      return search.round('; a native heap is not filled');
    const leftOut = search.leftOut.flatMap(({ call }) => call ?? []);
    const jobWith: JobWith = (shadowMemory) => ({ kind: 'limits', pass: 'checked', shadowMemory, leftOut });
    const filled = await fillHeap(context, jobWith);
    const small = await fillSmallHeaps(context, jobWith, filled.failures.length > 0 ? [] : smallHeaps);
    const rounds = [search.round(), filled, small];
    // A realloc that damages a block when it refuses a huge size does so in a full heap too.
    const isNew = ({ kind }: Failure): boolean =>
      !search.failures.some((known) => areBothDamage(known.kind, kind));
    return {
      note: filled.note,
      counts: rounds.flatMap(({ counts }) => counts),
      failures: [...search.failures, ...[...filled.failures, ...small.failures].filter(isNew)],
      warnings: rounds.flatMap(({ warnings = [] }) => warnings),
    };
  },
};
