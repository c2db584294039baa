// Generates sequences, runs them, and shrinks those that fail. The scenarios `calls` and `limits` use it.

import { backendOf } from '../../../allocators/registry.js';
import { Random } from '../../../util/random.js';
import { formatCount, MiB, plural } from '../../../util/units.js';
import { LARGEST_HEAP_BYTES, mayBeOutOfMemory, withAdvice } from '../../checks/null-result.js';
import { sampleSizes } from '../../growth/loads.js';
import { largerHeap } from '../../reservation/heap-search.js';
import type { Failure } from '../../result.js';
import { type CallKind, callKinds, isHuge, LARGEST_REQUEST, without } from '../../sequences/call-kinds.js';
import { generateSequence, type SequenceSpec, sweepOf } from '../../sequences/generate.js';
import { blockOperations, listing, type Sequence, withEnding } from '../../sequences/operations.js';
import { areBothDamage, keeping, Shrinker } from '../../sequences/shrink.js';
import { LARGE_BYTES, WRAPPING_SIZES } from '../../sequences/sizes.js';
import type { ScenarioContext, ScenarioRound } from '../scenario.js';
import type { EdgesResult } from './edges-job.js';
import { type RunBounds, type SequenceRun, SequenceRunner } from './runner.js';

export const SEQUENCE_THREADS = 3;
/** A heap is cleared for each sequence, so it starts at this size. It grows if the allocator turns out to need more. */
export const FIRST_HEAP_BYTES = 16 * MiB;
const LARGE_HEAP_BYTES = 256 * MiB;
const EDGES_HEAP_BYTES = 496 * MiB;
const LARGEST_SWEPT_EDGE = MiB;
/** For runs whose hang would not be news: a probe, or a run after a hang has been reported. */
const SHORT_TIMEOUT_MS = 2000;
const SHRINK_HANG_MS = 300;
const SMALL_BUDGET_BYTES = 2 * MiB;
const LARGE_BUDGET_BYTES = 64 * MiB;
const SMALLEST_HEAP_BYTES = 64;
const MAX_SMALL_HEAP_BYTES = 4 * MiB;

/** Which heap a sequence gets. By default it is the usual one. */
export interface Room {
  readonly isLarge?: boolean;
  /** One of `smallHeaps`. Any request may be refused on it. */
  readonly smallHeap?: number;
}

/** A kind of sequence, and how many of them one round has. */
export interface Batch extends Pick<Room, 'isLarge'>, Pick<SequenceSpec, 'length' | 'always' | 'never'> {
  readonly count: number;
}

/** The operations after the failing one have not run. */
function upToFailure({ threads, operations }: Sequence, { done }: SequenceRun): Sequence {
  const ran = operations.slice(0, done + 1);
  const late = operations.filter(
    (one, at) => at > done && operations.findIndex(({ thread }) => thread === one.thread) === at,
  );
  return { threads, operations: [...ran, ...late] };
}

/** An abort, a trap or an exit of a native allocator is its own choice. A segmentation fault is not. */
function isDeliberate({ kind, signal = '' }: Failure): boolean {
  return ['SIGABRT', 'SIGILL', 'SIGTRAP'].includes(signal) || kind === 'thread-exit';
}

function areAlike({ kind }: Failure, other: Failure): boolean {
  return kind === other.kind || areBothDamage(kind, other.kind);
}

function withEndingOf(calls: Sequence): Sequence {
  return { ...calls, operations: withEnding(calls) };
}

/** Says that a failure was found on one of `smallHeaps`. */
export function inSmallHeap(failure: Failure, heapBytes: number): Failure {
  return { ...failure, message: `${failure.message} (in a heap of ${formatCount(heapBytes)} bytes)` };
}

export class CallsSearch {
  readonly usesSystemMemory: boolean;
  readonly runner: SequenceRunner;
  readonly failures: Failure[] = [];
  known: EdgesResult = { edges: [], lacks: [] };
  /** True after a failure that plain calls cause. There is then no kind of call that could be left out. */
  isOver = false;
  private readonly random: Random;
  private readonly warnings = new Map<string, string>();
  /** The heap of the sequence that is being made or tested. */
  private heapBytes = FIRST_HEAP_BYTES;
  private readonly kinds = callKinds(() => this.heapBytes);
  readonly leftOut: CallKind[] = [];
  private readonly needsOf = new Map<Failure, readonly CallKind[]>();
  private usualHeapBytes = FIRST_HEAP_BYTES;
  private sequences = 0;

  constructor(readonly context: ScenarioContext) {
    this.usesSystemMemory = backendOf(context.settings.allocator).usesSystemMemory ?? false;
    this.runner = new SequenceRunner(context);
    this.random = new Random(context.settings.seed, -2);
  }

  /** Finds the edges, which later sequences favour, and tries each of them once. */
  async testEdges(): Promise<void> {
    // One block shows whether the allocator needs a larger heap from the start.
    await this.runWithRoom(withEndingOf(sweepOf([1])), {});
    const heapBytes = this.context.heapSize ?? Math.max(EDGES_HEAP_BYTES, this.usualHeapBytes);
    this.known = await this.runner.findEdges(Math.min(LARGEST_REQUEST, heapBytes / 4), {
      heapBytes,
      timeoutMs: SHORT_TIMEOUT_MS,
    });
    await this.test(sweepOf(this.known.edges.filter((size) => size <= LARGEST_SWEPT_EDGE)), {
      isLarge: true,
    });
  }

  async testBatches(batches: readonly Batch[]): Promise<void> {
    for (const batch of batches) {
      for (let made = 0; made < batch.count && !this.isOver; made++)
        await this.test(this.generate(batch, this.heapFor(batch)), batch);
    }
  }

  /** A fault that needs a small heap shows on many of them, in many ways. So this stops at the first. Returns the heaps that passed. */
  async testSmallHeaps(batch: Batch): Promise<number[]> {
    const sizes = await this.smallHeaps();
    const known = this.failures.length;
    for (const smallHeap of sizes) {
      for (let made = 0; made < batch.count; made++) {
        await this.test(this.generate(batch, smallHeap), { smallHeap });
        if (this.failures.length > known) return [];
      }
    }
    return sizes;
  }

  /** The system can serve these sizes, at which 32-bit arithmetic wraps round. Most of each block stays untouched. */
  testGigabytes(): Promise<void> {
    return this.test(sweepOf(WRAPPING_SIZES), { isLarge: true });
  }

  /**
   * Notes a failure, and leaves out the rarest kind of call that it needs. `calls` are the fewest that cause it. A
   * failure of a known kind is the same fault again, unless it needs only other kinds of call than that one did.
   */
  report(found: Failure, calls: Sequence): void {
    const failure = { ...found, calls: listing(calls), seed: this.context.settings.seed };
    const needs = this.kinds.filter((kind) => calls.operations.some((call) => kind.includes(call, calls)));
    const same = this.failures.findIndex(
      (known) =>
        areAlike(known, failure) &&
        (needs.length === 0 || needs.some((kind) => this.needsOf.get(known)?.includes(kind))),
    );
    this.needsOf.set(failure, needs);
    if (same < 0) this.failures.push(failure);
    else if (failure.calls.length < (this.failures[same].calls?.length ?? 0)) this.failures[same] = failure;
    const goesOn = needs.length > 0 && this.context.settings.host.listsEveryFault;
    if (goesOn && !this.leftOut.includes(needs[0])) this.leftOut.push(needs[0]);
    else this.isOver = true;
  }

  round(remark = ''): ScenarioRound {
    const { failures, runner } = this;
    const warnings = [...this.warnings.values()];
    return { note: plural(this.sequences, 'sequence') + remark, counts: runner.counts, failures, warnings };
  }

  heapFor({ isLarge, smallHeap }: Room): number {
    return (
      smallHeap ?? this.context.heapSize ?? Math.max(this.usualHeapBytes, isLarge ? LARGE_HEAP_BYTES : 0)
    );
  }

  withoutFailedKinds(sequence: Sequence, heapBytes: number): Sequence {
    this.heapBytes = heapBytes;
    return without(this.leftOut, sequence);
  }

  generate(batch: Batch, heapBytes: number, budgetShare = 1): Sequence {
    const { known } = this;
    const { settings } = this.context;
    const { capacity, alignment } = settings.allocator;
    this.sequences++;
    const largest = Math.min(
      batch.isLarge ? LARGEST_REQUEST : LARGE_BYTES,
      Math.floor(heapBytes / 4),
      2 * (capacity?.largestRequest ?? Infinity),
    );
    return generateSequence(this.random, {
      ...batch,
      threads: SEQUENCE_THREADS,
      heapBytes,
      largest,
      budgetBytes: budgetShare * (batch.isLarge ? LARGE_BUDGET_BYTES : SMALL_BUDGET_BYTES),
      alignment,
      sizes: { typical: sampleSizes(settings, heapBytes), edges: known.edges },
      never: [...(batch.never ?? []), ...known.lacks],
      usesSystemMemory: this.usesSystemMemory,
      hasWideSizes: backendOf(settings.allocator).hasWideSizes,
    });
  }

  /**
   * Sizes of heap from a few MiB down to about the smallest on which each thread gets a block. Powers of two
   * alternate with other sizes. There are none if the heap's size is fixed, or means nothing to the allocator.
   */
  private async smallHeaps(): Promise<number[]> {
    const { heapSize, settings } = this.context;
    if (heapSize || this.usesSystemMemory || this.isOver || settings.allocator.capacity?.isPlainPool)
      return [];
    const sizes: number[] = [];
    const accepts = async (bytes: number): Promise<boolean> => {
      const heapBytes = 16 * Math.floor(bytes / 16);
      const isAccepted = await this.runner.servesEachThread(SEQUENCE_THREADS, {
        heapBytes,
        timeoutMs: SHRINK_HANG_MS,
      });
      if (isAccepted) sizes.push(heapBytes);
      return isAccepted;
    };
    let size = MAX_SMALL_HEAP_BYTES;
    const between = (low: number): number => this.random.between(low, 2 * low);
    while (size >= SMALLEST_HEAP_BYTES && (await accepts(size))) {
      size /= 4;
      await accepts(between(size));
    }
    if (sizes.length > 0) await accepts(2 * size);
    return [...new Set(sizes)];
  }

  private async test(calls: Sequence, room: Room): Promise<void> {
    if (this.isOver) return;
    const sequence = withEndingOf(this.withoutFailedKinds(calls, this.heapFor(room)));
    const run = await this.runWithRoom(sequence, room);
    const { failure } = run;
    if (!failure) return this.confirmOverread(sequence, run, room);
    // This allocator has needed every enlargement of the heap, so it may be right to want still more.
    if (failure.kind === 'null-result' && (room.smallHeap || this.usualHeapBytes === LARGEST_HEAP_BYTES))
      return;
    if (await this.isPolicy(sequence, run, room)) return;
    const [shrunk, fewest] = await this.shrink(upToFailure(sequence, run), failure, room);
    this.report(
      room.smallHeap ? inSmallHeap(shrunk, room.smallHeap) : withAdvice(shrunk, run.advice),
      fewest,
    );
    if (!room.smallHeap) await this.test(calls, room);
  }

  /** Old bytes may equal the neighbour's by chance, but not with two sets of patterns. */
  private async confirmOverread(sequence: Sequence, { overread }: SequenceRun, room: Room): Promise<void> {
    if (!overread || this.warnings.has('overread')) return;
    const again = await this.runner.run(sequence, {
      ...this.boundsOf(room),
      seed: ~this.context.settings.seed >>> 0,
    });
    if (again.overread) this.warnings.set('overread', overread);
  }

  /** An abort that needs the calls on other blocks is no policy: the allocator has found its heap damaged. */
  private async isPolicy(sequence: Sequence, { failure, done }: SequenceRun, room: Room): Promise<boolean> {
    const operation = sequence.operations[done];
    const extreme = operation && this.kinds.find((kind) => kind.includes(operation, sequence))?.extreme;
    if (!extreme || !this.usesSystemMemory || !failure || !isDeliberate(failure)) return false;
    const alone = keeping(sequence, ({ block }) => block === undefined || block === operation.block);
    const again = await this.runner.run(alone, this.boundsOf(room));
    if (!again.failure || !isDeliberate(again.failure)) return false;
    this.warnings.set(
      extreme,
      `the allocator ends the process on ${extreme}, instead of returning null: ${failure.message}`,
    );
    this.leftOut.push(...this.kinds.filter((kind) => kind.extreme === extreme));
    return true;
  }

  private boundsOf(room: Room): RunBounds {
    return {
      heapBytes: this.heapFor(room),
      timeoutMs: this.failures.some(({ kind }) => kind === 'hang') ? SHORT_TIMEOUT_MS : undefined,
      mayRefuse: room.smallHeap !== undefined,
    };
  }

  /**
   * A sequence has no races, so it is its own probe: a failure that a larger heap prevents is no fault. That larger
   * heap is then used from here on.
   */
  private async runWithRoom(sequence: Sequence, room: Room): Promise<SequenceRun & { advice?: string }> {
    const first = await this.runner.run(sequence, this.boundsOf(room));
    // A request that overflows the heap is out of bounds only on a small one, but that is a fault.
    const asksTooMuch = isHuge(sequence.operations[first.done]);
    const isFixed = room.smallHeap || this.context.heapSize || this.usesSystemMemory;
    if (isFixed || asksTooMuch || !mayBeOutOfMemory(first.failure)) return first;
    let again = first;
    const { heapBytes, advice } = await largerHeap(this.heapFor(room), async (bytes) => {
      again = await this.runner.run(sequence, { ...this.boundsOf(room), heapBytes: bytes });
      return again.done > first.done;
    });
    if (advice) return { ...first, advice };
    this.usualHeapBytes = heapBytes;
    return again.failure ? this.runWithRoom(sequence, room) : again;
  }

  private async shrink(sequence: Sequence, failure: Failure, room: Room): Promise<[Failure, Sequence]> {
    let latest = failure;
    const smallest = await new Shrinker(sequence, async (tried) => {
      // A simpler call may be of a kind whose fault is known already.
      if (blockOperations(without(this.leftOut, tried)) < blockOperations(tried)) return undefined;
      const run = await this.runner.run(tried, { ...this.boundsOf(room), timeoutMs: SHRINK_HANG_MS });
      if (!run.failure || !areAlike(run.failure, failure)) return undefined;
      if (failure.kind !== 'hang') latest = run.failure;
      return upToFailure(tried, run);
    }).shrink();
    const thread = smallest.operations.findLast(({ call }) => call !== 'attach')?.thread;
    return [{ ...latest, ...(failure.kind === 'hang' && { thread }) }, smallest];
  }
}
