import { Random } from '../../util/random.js';
import { formatAddress } from '../../util/units.js';
import { type Block, type CheckedCalls, NO_BLOCK } from '../checks/checked-calls.js';
import { Fault } from '../checks/fault.js';
import type { LimitsJob } from '../jobs.js';
import { inTurn, type Session, type WorkerContext } from '../workers/session.js';
import { watchedCalls } from '../workers/watched-calls.js';
import { ALIGNMENTS, hugeSizes, nudge, OVERFLOWING_PRODUCTS } from './edge-cases.js';

/** A sequence is a few calls on a few blocks. Then all are freed, so the next one often gets the heap's last block. */
const SEQUENCES = 400;
const SEQUENCE_CALLS = 12;
const SEQUENCE_BLOCKS = 4;
const FILLS = 3;
/** Filling starts with large blocks, so that even an allocator which searches all blocks stays quick. */
const LARGEST_SHARE = 1 / 256;
const MOST_BLOCKS = 2 ** 20;
const CALLS_ON_FULL_HEAP = 64;

/** One thread's calls. */
class LimitTests {
  reused = false;
  private readonly seen = new Set<number>();
  private readonly random: Random;
  private readonly heapBytes: number;

  constructor(
    private readonly context: WorkerContext,
    private readonly calls: CheckedCalls,
  ) {
    this.random = new Random(context.task.seed, context.task.thread);
    this.heapBytes = context.task.workload.heapBytes;
  }

  /** Small requests, null pointers, size 0, and realloc by a few bytes. */
  smallCalls(): void {
    const { calls, random, context } = this;
    // Even an allocator that never reuses memory needs only a small part of the heap for these.
    const sequences = Math.min(SEQUENCES, this.heapBytes / context.task.threads / 2 ** 14);
    for (let sequence = 0; sequence < sequences; sequence++) {
      const blocks = Array.from({ length: random.between(1, SEQUENCE_BLOCKS) }, () => NO_BLOCK);
      for (let call = 0; call < SEQUENCE_CALLS; call++) {
        const at = random.below(blocks.length);
        blocks[at] = blocks[at] === NO_BLOCK ? this.smallBlock() : this.change(blocks[at]);
      }
      calls.freeAll(blocks);
      context.control.pauseOrAbort(context.status);
    }
  }

  /** Each request must be refused, or really served. */
  hugeCalls(): void {
    const { calls } = this;
    for (const size of hugeSizes(this.heapBytes)) {
      const small = calls.malloc(100);
      calls.freeAll([calls.malloc(size)]);
      calls.freeAll([calls.calloc(1, size)]);
      calls.freeAll([calls.alignedAlloc(64, size)]);
      calls.freeAll([this.enlarge(small, size)]);
    }
    for (const [count, size] of OVERFLOWING_PRODUCTS)
      calls.freeAll([calls.calloc(count, size), calls.calloc(size, count)]);
  }

  /** Allocates until every size is refused. */
  fill(): Block[] {
    const { control, status } = this.context;
    const blocks: Block[] = [];
    for (let size = Math.floor(this.heapBytes * LARGEST_SHARE); size > 0; size = Math.floor(size * 0.6)) {
      while (blocks.length < MOST_BLOCKS) {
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

  private smallBlock(): Block {
    const { calls, random } = this;
    const size = random.percent(3) ? 0 : random.skewed(1, 256) + random.below(40);
    const choice = random.below(16);
    if (choice === 0) calls.free(NO_BLOCK);
    if (choice === 1) return calls.realloc(NO_BLOCK, size);
    if (choice <= 5 && calls.handle.calloc) return calls.calloc(size, random.between(1, 8));
    if (choice === 6 && calls.handle.alignedAlloc && size > 0) {
      const alignment = random.favourite(ALIGNMENTS);
      // C11 allows an allocator to refuse a size that is not a multiple of the alignment.
      return calls.alignedAlloc(alignment, random.percent(50) ? size : alignment);
    }
    const block = calls.malloc(size);
    this.reused ||= block.size > 0 && this.seen.has(block.ptr);
    if (block.size > 0) this.seen.add(block.ptr);
    return block;
  }

  private change(block: Block): Block {
    const { calls, random } = this;
    if (random.percent(55)) return calls.realloc(block, nudge(block.size, random));
    // As in C, realloc to 0 bytes may return a block, which must be freed.
    calls.freeAll([random.percent(10) ? calls.realloc(block, 0) : block]);
    return NO_BLOCK;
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

export async function limitsJob(session: Session, job: LimitsJob): Promise<void> {
  const { context } = session;
  const { calls, counts } = watchedCalls(session, job.shadowMemory);
  const tests = new LimitTests(context, calls);
  let filledBytes: number[] = [];
  try {
    if (!servesEveryThread(context, calls)) return;
    await inTurn(context, 1, () => {
      tests.smallCalls();
      tests.hugeCalls();
    });
    tests.smallCalls();
    filledBytes = await fillRepeatedly(context, tests, calls);
  } finally {
    session.report({ kind: 'limits', ...counts(), filledBytes, reused: tests.reused });
  }
  await session.close();
}
