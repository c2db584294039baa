// Makes short, valid lists of operations. All sizes come from the traces, so the allocator gets only the
// kinds of request that it was written for.

import type { Capacity } from '../../allocators/contract.js';
import { FREE, type Trace } from '../../trace/trace.js';
import type { Random } from '../../util/random.js';
import { KiB } from '../../util/units.js';
import { SequenceBuilder } from './builder.js';
import { type Operation, withEnding } from './operations.js';

export interface TraceSource {
  /** Each trace has at least one request above 0 bytes. */
  readonly traces: readonly Trace[];
  readonly heapBytes: number;
  readonly alignment: number;
  /** Larger requests from the traces are scaled down. */
  readonly largestRequest: number;
  /** The share of frees and reallocs that another thread makes. Default: each schedule has its own. */
  readonly crossFree?: number;
  /** Whether a thread may detach while others still work. A user's module does not have to allow that. */
  readonly earlyDetach: boolean;
  readonly capacity?: Capacity;
}

const PAGE_SIZES = [4 * KiB, 16 * KiB, 64 * KiB, 64 * KiB];
const USUAL_BLOCKS_IN_PAGE = 32;
const SIZES_TO_CHOOSE_FROM = 256;
const MAX_FILLED_BLOCKS = 1024;

type Origin = Pick<Operation, 'trace' | 'line'>;

/** Random sizes from the traces. */
export function sizesFrom({ traces }: TraceSource, random: Random, count: number): number[] {
  return Array.from({ length: count }, () => {
    const { ops, sizes } = random.pick(traces);
    let op = random.below(ops);
    while (sizes[op] === 0) op = (op + 1) % ops;
    return sizes[op];
  });
}

class ShapeBuilder extends SequenceBuilder {
  private readonly crossFree: number;

  constructor(
    readonly source: TraceSource,
    threads: number,
    random: Random,
  ) {
    super(threads, random);
    const share = random.pick([0, 0.1, 0.3, 0.6]);
    this.crossFree = source.crossFree ?? share;
  }

  malloc(thread: number, size: number, origin?: Origin): number {
    // All threads attach before the first block is made.
    this.attachUnused();
    const block = this.newBlock(thread);
    this.add({ thread, call: 'malloc', block, size: this.scaledDown(size), ...origin });
    return block;
  }

  realloc(block: number, size: number, origin?: Origin, thread = this.threadFor(block)): void {
    this.add({
      thread,
      call: 'realloc',
      block,
      size: this.scaledDown(size),
      ...origin,
    });
  }

  free(block: number, origin?: Origin, thread = this.threadFor(block)): void {
    this.add({ thread, call: 'free', block, ...origin });
  }

  sizes(count: number): number[] {
    return sizesFrom(this.source, this.random, count);
  }

  protected freeAll(): void {
    for (const block of [...this.owners.keys()]) this.free(block);
  }

  private threadFor(block: number): number {
    const owner = this.owners.get(block) as number;
    if (this.threads === 1 || this.random.below(1000) >= 1000 * this.crossFree) return owner;
    return (owner + 1 + this.random.below(this.threads - 1)) % this.threads;
  }

  /**
   * Scales a size down to `largestRequest`. Equal sizes stay equal, and different ones mostly stay different.
   */
  private scaledDown(size: number): number {
    const max = this.source.largestRequest;
    return size <= max ? size : max - (size % (max >> 1));
  }
}

/** Each thread holds up to `depth` blocks, so the same few addresses are used again and again. */
function churn(builder: ShapeBuilder, sizes: readonly number[], length: number, depth: number): void {
  const { random, threads } = builder;
  const reallocs = random.pick([0, 0, 1, 3]);
  const held = Array.from({ length: threads }, (): number[] => []);
  for (let op = 0; op < Math.max(length, 3 * threads); op++) {
    const thread = random.below(threads);
    const own = held[thread];
    if (own.length === 0 || (own.length < depth && random.below(2) === 0)) {
      own.push(builder.malloc(thread, random.pick(sizes)));
    } else if (random.below(8) < reallocs) {
      builder.realloc(random.pick(own), random.pick(sizes));
    } else {
      builder.free(own.splice(random.below(own.length), 1)[0]);
    }
  }
}

function fewBlocks(builder: ShapeBuilder): void {
  const { random } = builder;
  churn(builder, builder.sizes(1 + random.below(2)), random.pick([12, 24, 48]), 2 + random.below(3));
}

/**
 * Blocks of one size, freed in random order. An address then returns to the head of a free list with a
 * different successor, which is what the ABA problem needs.
 */
function rotation(builder: ShapeBuilder): void {
  const { random, threads } = builder;
  const [size] = builder.sizes(1);
  const held = Array.from({ length: threads }, (): number[] => []);
  for (let round = 0; round < Math.max(12, threads); round++) {
    const thread = round % threads;
    const own = held[thread];
    for (let count = 2 + random.below(3); count > 0; count--) own.push(builder.malloc(thread, size));
    for (let keep = random.below(3); own.length > keep; )
      builder.free(own.splice(random.below(own.length), 1)[0]);
  }
}

function manySizes(builder: ShapeBuilder): void {
  churn(builder, builder.sizes(3 + builder.random.below(6)), 48, 8);
}

/** The largest sizes. They fill a small heap, and make the allocator take its slow paths. */
function largeSizes(builder: ShapeBuilder): void {
  const largestFirst = builder.sizes(24).sort((a, b) => b - a);
  churn(builder, largestFirst.slice(0, 4), 48, 12);
}

/** Enough blocks of one small size to overflow a thread's cache, or to make the heap start a run of slots. */
function bursts(builder: ShapeBuilder): void {
  const { random, threads } = builder;
  const size = Math.min(...builder.sizes(3));
  const count = Math.ceil(random.pick([12, 40, 72]) * Math.min(threads, 3));
  for (const share of [1, 3]) {
    const blocks = Array.from({ length: Math.ceil(count / share) }, (_, at) =>
      builder.malloc(at % threads, size),
    );
    for (const block of blocks) if (random.below(8) > 0) builder.free(block);
  }
  churn(builder, [size, ...builder.sizes(1)], 12, 3);
}

const PIECE_OPS = 40;

/** Replays a few operations from somewhere in a trace. Frees of blocks from before them are left out. */
function tracePiece(builder: ShapeBuilder, trace: Trace, length: number, thread: number): void {
  const { name, ops, kinds, slots, sizes, lines, threads } = trace;
  const blocks = new Map<number, number>();
  const start = builder.random.below(Math.max(1, ops - length));
  for (let op = start, taken = 0; op < ops && taken < length; op++) {
    const origin = { trace: name, line: lines[op] };
    const recorded = threads && threads.lanes[threads.of[op]] % builder.threads;
    const block = blocks.get(slots[op]);
    const frees = kinds[op] === FREE || sizes[op] === 0;
    if (block === undefined && frees) continue;
    taken++;
    if (block === undefined) blocks.set(slots[op], builder.malloc(recorded ?? thread, sizes[op], origin));
    else if (frees) builder.free(block, origin, recorded);
    else builder.realloc(block, sizes[op], origin, recorded);
    if (frees) blocks.delete(slots[op]);
  }
}

/** One piece for each thread. In a trace with threads of its own, each call stays on the thread that made it. */
function tracePieces(builder: ShapeBuilder): void {
  const { random, threads, source } = builder;
  const trace = random.pick(source.traces);
  for (let thread = 0; thread < threads; thread++)
    tracePiece(builder, trace, Math.max(4, Math.ceil(PIECE_OPS / threads)), thread);
}

/**
 * Races that need a deep state, such as two threads that free the last blocks of one page. A long set-up without
 * switches fills some pages, and frees all but a few neighbouring blocks. Only the few calls after it can be interrupted.
 * Then pages are filled again, which shows damage that would otherwise stay hidden.
 */
function lastBlocks(builder: ShapeBuilder): void {
  const { random, threads, source } = builder;
  const choices = builder.sizes(SIZES_TO_CHOOSE_FROM).map((size) => Math.min(size, source.largestRequest));
  const nearest = (wanted: number): number =>
    choices.reduce((a, b) => (Math.abs(Math.log(a / wanted)) <= Math.abs(Math.log(b / wanted)) ? a : b));
  const pageBytes = Math.min(random.pick(PAGE_SIZES), 4 * source.largestRequest);
  const size = nearest(pageBytes / random.spread(3, USUAL_BLOCKS_IN_PAGE));
  const owner = random.below(threads);
  const fill = (pages: number, each = size): number[] => {
    const inPage = Math.min(pageBytes / each, 2 * USUAL_BLOCKS_IN_PAGE);
    return Array.from({ length: 2 + Math.ceil(pages * inPage) }, () => builder.malloc(owner, each));
  };
  builder.serial = true;
  const blocks = fill(random.pick([1, 1, 2, 3]));
  const last = blocks.splice(random.below(blocks.length - 1), random.pick([2, 2, threads, 4]));
  const keptPercent = random.pick([0, 0, 0, 10]);
  const freer = random.percent(70) ? owner : random.below(threads);
  for (const block of blocks) if (!random.percent(keptPercent)) builder.free(block, undefined, freer);

  builder.serial = undefined;
  // A page that has just become empty may be used again, for its own size or for another.
  const sizes = [size, nearest(size * random.pick([0.4, 0.6, 1.5, 2]))];
  for (let turn = 0; last.length > 0; turn++) {
    const thread = (owner + turn) % threads;
    builder.free(random.take(last), undefined, thread);
    if (thread !== owner && random.percent(20)) builder.malloc(thread, size);
  }
  if (random.percent(80)) fill(1, random.percent(65) ? size : sizes[1]);

  builder.serial = true;
  for (const each of sizes) {
    for (const block of fill(2, each)) if (random.percent(30)) builder.free(block, undefined, owner);
    fill(1, each);
  }
}

/**
 * For a pool or a tiny heap. A set-up without switches takes all but a few blocks, and the threads race for those.
 * Then everything is freed and taken again, which shows a block that is listed twice, or is lost.
 */
function nearlyFull(builder: ShapeBuilder, { usualRequest, blocks }: Capacity): void {
  const { random, threads } = builder;
  const take = (count: number): number[] =>
    Array.from({ length: count }, () => builder.malloc(random.below(threads), usualRequest));
  builder.serial = true;
  const taken = take(Math.max(0, blocks - random.below(threads + 1)));
  builder.serial = undefined;
  for (let calls = random.between(2, 8); calls > 0; calls--) {
    if (taken.length > 0 && random.percent(40))
      builder.free(random.take(taken), undefined, random.below(threads));
    else taken.push(...take(1));
  }
  builder.serial = true;
  for (const block of taken) builder.free(block);
  take(blocks + 1);
}

const SHAPES = [
  lastBlocks,
  lastBlocks,
  lastBlocks,
  rotation,
  rotation,
  fewBlocks,
  fewBlocks,
  fewBlocks,
  manySizes,
  largeSizes,
  bursts,
  tracePieces,
  tracePieces,
];

export function drawOperations(source: TraceSource, threads: number, random: Random): Operation[] {
  const builder = new ShapeBuilder(source, threads, random);
  const { capacity } = source;
  if (capacity && capacity.blocks <= MAX_FILLED_BLOCKS && random.percent(50)) nearlyFull(builder, capacity);
  else random.pick(SHAPES)(builder);
  return withEnding(builder.finish(), source.earlyDetach);
}

/** Keeps more sizes live at once than any other shape, to test whether a heap is large enough. */
export function widestOperations(source: TraceSource, threads: number, random: Random): Operation[] {
  const builder = new ShapeBuilder(source, threads, random);
  for (const [at, size] of builder.sizes(Math.max(96, 4 * threads)).entries())
    builder.malloc(at % threads, size);
  return withEnding(builder.finish(), source.earlyDetach);
}
