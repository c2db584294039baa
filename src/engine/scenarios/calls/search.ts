// Generates sequences, runs them, and shrinks the first that fails. The scenarios `calls` and `limits` use it.

import { backendOf } from '../../../allocators/registry.js';
import { Random } from '../../../util/random.js';
import { formatBytes, formatCount, KiB, MiB, plural } from '../../../util/units.js';
import { LARGEST_HEAP_BYTES, mayBeOutOfMemory, withAdvice } from '../../checks/null-result.js';
import { LOST_ON_ONE_THREAD } from '../../growth/leak-pass.js';
import { sampleSizes } from '../../growth/loads.js';
import { largerHeap } from '../../reservation/heap-search.js';
import { type Failure, heapFailure } from '../../result.js';
import { generateSequence, type SequenceSpec, sweepOf } from '../../sequences/generate.js';
import {
  bytesOf,
  freesEveryBlock,
  listing,
  type Operation,
  type Sequence,
  withEnding,
} from '../../sequences/operations.js';
import { areBothDamage, keeping, Shrinker } from '../../sequences/shrink.js';
import { LARGE_BYTES, WRAPPING_SIZES } from '../../sequences/sizes.js';
import type { ScenarioContext, ScenarioRound } from '../scenario.js';
import type { EdgesResult } from './edges-job.js';
import { CapacityLeakTest, type LeakTest, type SequenceLoss, Unmeasurable } from './leaks.js';
import { ResidentLeakTest } from './resident-leaks.js';
import { type SequenceRun, SequenceRunner } from './runner.js';

export const SEQUENCE_THREADS = 3;
const LARGEST_REQUEST = 40 * MiB;
/** A heap is cleared for each sequence, so it starts small. It grows if the allocator turns out to need more. */
const FIRST_HEAP_BYTES = 16 * MiB;
const LARGE_HEAP_BYTES = 256 * MiB;
const EDGES_HEAP_BYTES = 496 * MiB;
const LARGEST_SWEPT_EDGE = MiB;
const LARGEST_CACHED_EDGE = 32 * KiB;
const EDGES_TIMEOUT_MS = 2000;
const SHRINK_HANG_MS = 300;
/** An allocator may refuse to align further than this. */
const PAGE_BYTES = 4 * KiB;
const SMALL_BUDGET_BYTES = 2 * MiB;
const LARGE_BUDGET_BYTES = 64 * MiB;

/** A kind of sequence, and how many of them one round has. */
export interface Batch extends Pick<SequenceSpec, 'length' | 'always' | 'never'> {
  readonly count: number;
  readonly isLarge?: boolean;
}

type Room = Pick<Batch, 'isLarge'>;

const LEAK_BATCHES: readonly Batch[] = [
  {
    count: 2,
    length: 120,
    always: ['calloc', 'alignedAlloc', 'realloc', 'usableSize', 'nothing', 'huge', 'otherThreads'],
    never: ['threadEnds', 'bursts'],
  },
  { count: 6, length: 40, never: ['threadEnds', 'bursts'] },
  { count: 3, length: 10, isLarge: true, never: ['threadEnds', 'bursts'] },
  { count: 2, length: 20, always: ['threadEnds', 'otherThreads'], never: ['bursts', 'huge'] },
];

/** The operations after the failing one have not run. */
function upToFailure({ threads, operations }: Sequence, { done }: SequenceRun): Sequence {
  const ran = operations.slice(0, done + 1);
  const late = operations.filter(
    (one, at) => at > done && operations.findIndex(({ thread }) => thread === one.thread) === at,
  );
  return { threads, operations: [...ran, ...late] };
}

function isHuge(operation: Operation | undefined): boolean {
  const bytes = operation ? bytesOf(operation) : 0;
  return bytes < 0 || bytes > LARGEST_REQUEST;
}

type Extreme = 'a huge request' | 'a large alignment';

function extremeOf(operation: Operation | undefined): Extreme | undefined {
  if (isHuge(operation)) return 'a huge request';
  return operation?.call === 'alignedAlloc' && (operation.argument ?? 0) > PAGE_BYTES
    ? 'a large alignment'
    : undefined;
}

/** An abort, a trap or an exit of a native allocator is its own choice. A segmentation fault is not. */
function isDeliberate({ kind, signal = '' }: Failure): boolean {
  return ['SIGABRT', 'SIGILL', 'SIGTRAP'].includes(signal) || kind === 'thread-exit';
}

function withEndingOf(calls: Sequence): Sequence {
  return { ...calls, operations: withEnding(calls) };
}

export class CallsSearch {
  readonly usesSystemMemory: boolean;
  private readonly runner: SequenceRunner;
  private readonly random: Random;
  private smallHeapBytes = FIRST_HEAP_BYTES;
  private known: EdgesResult = { edges: [], lacks: [] };
  private sequences = 0;
  /** The requests at which the allocator has ended the process on purpose, with a warning. It gets no more of those. */
  private readonly refused = new Map<Extreme, string>();

  constructor(private readonly context: ScenarioContext) {
    this.usesSystemMemory = backendOf(context.settings.allocator).usesSystemMemory ?? false;
    this.runner = new SequenceRunner(context);
    this.random = new Random(context.settings.seed, -2);
  }

  /** Finds the edges, which later sequences favour, and tries each of them once. */
  async findFaultAtEdges(): Promise<Failure | undefined> {
    // One block shows whether the allocator needs a larger heap from the start.
    await this.runWithRoom(withEndingOf(sweepOf([1])), {});
    const heapBytes = this.context.heapSize ?? Math.max(EDGES_HEAP_BYTES, this.smallHeapBytes);
    this.known = await this.runner.findEdges(Math.min(LARGEST_REQUEST, heapBytes / 4), {
      heapBytes,
      timeoutMs: EDGES_TIMEOUT_MS,
    });
    const edges = this.known.edges.filter((size) => size <= LARGEST_SWEPT_EDGE);
    return this.test(sweepOf(edges), { isLarge: true });
  }

  async findFault(batches: readonly Batch[]): Promise<Failure | undefined> {
    for (const batch of batches) {
      for (let made = 0; made < batch.count; made++) {
        const failure = await this.test(this.generate(batch, this.heapFor(batch)), batch);
        if (failure) return failure;
      }
    }
    return undefined;
  }

  /** The system can serve these sizes, at which 32-bit arithmetic wraps round. Most of each block stays untouched. */
  async findFaultInGigabytes(): Promise<Failure | undefined> {
    return this.refused.has('a huge request')
      ? undefined
      : this.test(sweepOf(WRAPPING_SIZES), { isLarge: true });
  }

  private async test(calls: Sequence, room: Room): Promise<Failure | undefined> {
    const sequence = withEndingOf(calls);
    const run = await this.runWithRoom(sequence, room);
    // This allocator has needed every enlargement of the heap, so it may be right to want still more.
    if (run.failure?.kind === 'null-result' && this.smallHeapBytes === LARGEST_HEAP_BYTES) return undefined;
    if (!run.failure) return undefined;
    const extreme = extremeOf(sequence.operations[run.done]);
    if (
      extreme &&
      this.usesSystemMemory &&
      isDeliberate(run.failure) &&
      (await this.abortsAlone(sequence, run, room))
    ) {
      const warning = `the allocator ends the process on ${extreme}, instead of returning null: ${run.failure.message}`;
      this.refused.set(extreme, warning);
      return undefined;
    }
    return withAdvice(
      await this.shrinkFault(upToFailure(sequence, run), run.failure, this.heapFor(room)),
      run.advice,
    );
  }

  /** An abort that needs the calls on other blocks is no policy: the allocator has found its heap damaged. */
  private async abortsAlone(sequence: Sequence, run: SequenceRun, room: Room): Promise<boolean> {
    const { block } = sequence.operations[run.done];
    const alone = keeping(sequence, (one) => one.block === undefined || one.block === block);
    const { failure } = await this.runner.run(alone, { heapBytes: this.heapFor(room) });
    return failure !== undefined && isDeliberate(failure);
  }

  /** Returns a note instead, if leaks cannot be judged. */
  async findLeak(): Promise<Failure | string | undefined> {
    const { verdict, evidence, warning } = await this.context.runSimplestLoad();
    if (verdict === 'loses') return heapFailure('leak', `${LOST_ON_ONE_THREAD}: ${evidence}`);
    if (verdict !== 'steady') return 'memory is not reused';
    if (warning) return 'freed memory is held back';
    try {
      for (const [test, sequence] of this.leakTests()) {
        const loss = await test.findLeak(sequence);
        if (loss) return await this.shrinkLeak(test, sequence, loss);
      }
      return undefined;
    } catch (error) {
      if (!(error instanceof Unmeasurable)) throw error;
      return error.failure ?? 'the heap could not be filled';
    }
  }

  round(failure?: Failure, remark = ''): ScenarioRound {
    const { counts } = this.runner;
    return {
      note: plural(this.sequences, 'sequence') + remark,
      counts,
      failures: failure ? [failure] : [],
      warnings: [...this.refused.values()],
    };
  }

  private *leakTests(): Generator<[LeakTest, Sequence]> {
    const heapOf = (room: Room): number =>
      this.context.heapSize ?? Math.max(4 * FIRST_HEAP_BYTES, this.heapFor(room));
    const Test = this.context.settings.allocator.process ? ResidentLeakTest : CapacityLeakTest;
    for (const batch of LEAK_BATCHES) {
      const test = new Test(this.runner, heapOf(batch));
      for (let made = 0; made < batch.count && !test.isSpent; made++)
        yield [test, this.generate(batch, heapOf(batch), 1 / 8)];
    }
    // A thread that ends may forget its cache of just one size.
    const { operations } = sweepOf(this.known.edges.filter((size) => size <= LARGEST_CACHED_EDGE));
    const ending: Operation = { thread: 0, call: 'detach' };
    yield [new Test(this.runner, heapOf({})), { threads: 1, operations: [...operations, ending] }];
  }

  private heapFor({ isLarge }: Room): number {
    return this.context.heapSize ?? Math.max(this.smallHeapBytes, isLarge ? LARGE_HEAP_BYTES : 0);
  }

  private generate(batch: Batch, heapBytes: number, budgetShare = 1): Sequence {
    const { known } = this;
    const { settings } = this.context;
    this.sequences++;
    return generateSequence(this.random, {
      ...batch,
      threads: SEQUENCE_THREADS,
      heapBytes,
      largest: Math.min(batch.isLarge ? LARGEST_REQUEST : LARGE_BYTES, heapBytes / 4),
      budgetBytes: budgetShare * (batch.isLarge ? LARGE_BUDGET_BYTES : SMALL_BUDGET_BYTES),
      alignment: settings.allocator.alignment,
      sizes: { typical: sampleSizes(settings, heapBytes), edges: known.edges },
      never: [
        ...(batch.never ?? []),
        ...known.lacks,
        ...(this.refused.has('a huge request') ? ['huge' as const] : []),
      ],
      largestAlignment: this.refused.has('a large alignment') ? PAGE_BYTES : undefined,
      usesSystemMemory: this.usesSystemMemory,
    });
  }

  /**
   * A sequence has no races, so it is its own probe: a failure that a larger heap prevents is no fault. That larger
   * heap is then used from here on.
   */
  private async runWithRoom(sequence: Sequence, batch: Room): Promise<SequenceRun & { advice?: string }> {
    const first = await this.runner.run(sequence, { heapBytes: this.heapFor(batch) });
    // A request that overflows the heap is out of bounds only on a small one, but that is a fault.
    const asksTooMuch = isHuge(sequence.operations[first.done]);
    if (this.context.heapSize || this.usesSystemMemory || asksTooMuch || !mayBeOutOfMemory(first.failure))
      return first;
    let again = first;
    const { heapBytes, advice } = await largerHeap(this.heapFor(batch), async (bytes) => {
      again = await this.runner.run(sequence, { heapBytes: bytes });
      return again.done > first.done;
    });
    if (advice) return { ...first, advice };
    this.smallHeapBytes = heapBytes;
    return again.failure ? this.runWithRoom(sequence, batch) : again;
  }

  private async shrinkFault(sequence: Sequence, failure: Failure, heapBytes: number): Promise<Failure> {
    let latest = failure;
    const smallest = await new Shrinker(sequence, async (tried) => {
      const run = await this.runner.run(tried, { heapBytes, timeoutMs: SHRINK_HANG_MS });
      if (
        !run.failure ||
        (run.failure.kind !== failure.kind && !areBothDamage(run.failure.kind, failure.kind))
      )
        return undefined;
      if (failure.kind !== 'hang') latest = run.failure;
      return upToFailure(tried, run);
    }).shrink();
    const thread = smallest.operations.findLast(({ call }) => call !== 'attach')?.thread;
    return { ...latest, ...(failure.kind === 'hang' && { thread }), ...this.exampleOf(smallest) };
  }

  private async shrinkLeak(test: LeakTest, sequence: Sequence, loss: SequenceLoss): Promise<Failure> {
    // The quick test alone could end at a sequence that only fills a cache. So the result gets the full test.
    const smallest = await new Shrinker(sequence, async (tried) => {
      const first = freesEveryBlock(tried) ? await test.firstLoss(tried) : undefined;
      return first && first.bytesPerRound >= Math.min(64, loss.bytes / loss.repeats / 8) ? tried : undefined;
    }).shrink();
    const confirmed = await test.findLeak(smallest);
    const { repeats, bytes } = confirmed ?? loss;
    const message = `these calls free every block, but lose memory: after ${formatCount(repeats)} repeats, ${formatBytes(bytes)} ${this.context.settings.allocator.process ? 'more was resident' : 'less of the heap could be allocated'}`;
    return {
      ...heapFailure('leak', message),
      ...this.exampleOf(confirmed ? smallest : sequence),
    };
  }

  private exampleOf(sequence: Sequence): Pick<Failure, 'calls' | 'seed'> {
    return { calls: listing(sequence), seed: this.context.settings.seed };
  }
}
