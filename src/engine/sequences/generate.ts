// Generates sequences in which any call may follow any other, on any block and any thread.
// Each part of a sequence uses only a random few features and sizes. Rare combinations then come often, which they
// would not if every call drew from everything. This is swarm testing (Groce and others, ISSTA 2012).

import type { Random } from '../../util/random.js';
import { KiB, MiB } from '../../util/units.js';
import { SequenceBuilder } from './builder.js';
import type { Operation, Sequence } from './operations.js';
import {
  hugeSizes,
  IMPOSSIBLE_SIZES,
  type KnownSizes,
  LARGE_BYTES,
  nudge,
  OVERFLOWING_PRODUCTS,
  sizeFamilies,
} from './sizes.js';

const FEATURES = [
  'malloc',
  'calloc',
  'alignedAlloc',
  'realloc',
  'usableSize',
  // Size 0, and null pointers.
  'nothing',
  // Sizes that cannot be served.
  'huge',
  // Many blocks of one size, one after another.
  'bursts',
  'otherThreads',
  'threadEnds',
] as const;
export type Feature = (typeof FEATURES)[number];

const MAKERS = ['malloc', 'calloc', 'alignedAlloc', 'realloc'] as const;
const LARGEST_ALIGNMENT = 8 * MiB;
const LONGEST_BURST = 300;

export interface SequenceSpec {
  readonly threads: number;
  /** The calls to make, roughly. Bursts come on top. */
  readonly length: number;
  readonly heapBytes: number;
  /** No request is larger, except the huge ones. */
  readonly largest: number;
  /** The requests stop being large once they add up to this. */
  readonly budgetBytes: number;
  readonly alignment: number;
  readonly sizes: KnownSizes;
  readonly never?: readonly Feature[];
  readonly always?: readonly Feature[];
  /** If true, gigabytes could be served, so a huge request must be far larger. */
  readonly usesSystemMemory?: boolean;
  /** If true, sizes have 64 bits, so requests near 2^64 are made too. */
  readonly hasWideSizes?: boolean;
}

interface Variable {
  readonly block: number;
  /** The size that it was last given; 0 after a huge request, which has probably failed. */
  size: number;
}

class Generator extends SequenceBuilder {
  private readonly live: Variable[] = [];
  private spentBytes = 0;
  private thread: number;
  // These are drawn anew for each part.
  private features: readonly Feature[] = [];
  private palette: readonly number[] = [];

  constructor(
    random: Random,
    private readonly spec: SequenceSpec,
  ) {
    super(spec.threads, random);
    this.thread = random.below(spec.threads);
  }

  addPart(length: number): void {
    const { random } = this;
    const { never = [], always = [], largest, sizes } = this.spec;
    this.features = FEATURES.filter(
      (one) => !never.includes(one) && (random.percent(50) || always.includes(one)),
    );
    const families = sizeFamilies(sizes);
    this.palette = Array.from({ length: random.between(1, 4) }, () => {
      const isLarge = largest > LARGE_BYTES && random.percent(65);
      const max = Math.min(largest, isLarge ? Infinity : random.pick([256, LARGE_BYTES]));
      return random.pick(families)(random, isLarge ? LARGE_BYTES : 1, max);
    });
    const maxLive = random.pick([1, 2, 4, 8, 24]);
    for (let step = 0; step < length; step++) {
      if (random.percent(this.has('otherThreads') ? 40 : 2)) this.thread = random.below(this.spec.threads);
      if (this.has('threadEnds') && random.percent(10)) this.call({ call: 'detach' });
      else if (this.has('bursts') && random.percent(6)) this.burst();
      else if (random.below(maxLive + 1) >= this.live.length || random.percent(10))
        this.make(this.nextSize());
      else this.change();
    }
    if (random.percent(50)) this.freeAll();
  }

  protected freeAll(): void {
    while (this.live.length > 0) this.free(this.random.take(this.live));
  }

  private has(feature: Feature): boolean {
    return this.features.includes(feature);
  }

  /** A call by the current thread. */
  private call(operation: Omit<Operation, 'thread'>): void {
    this.add({ thread: this.thread, ...operation });
  }

  /** For realloc, `present` is the block's size. */
  private nextSize(present = 0): number {
    const { random, spec } = this;
    if (this.has('nothing') && random.percent(10)) return 0;
    if (this.has('huge') && random.percent(12))
      return random.pick([
        ...(spec.usesSystemMemory ? [] : hugeSizes(spec.heapBytes)),
        ...(spec.hasWideSizes ? IMPOSSIBLE_SIZES : []),
      ]);
    const base =
      present > 0 && random.percent(50)
        ? Math.ceil(present * random.pick([1, 1, 1, 0.5, 1.5, 2]))
        : random.pick(this.palette);
    const size = Math.min(spec.largest, random.percent(50) ? base : nudge(base, random));
    this.spentBytes += size;
    return this.spentBytes > spec.budgetBytes ? 1 + (size % KiB) : size;
  }

  private make(size: number): void {
    const { random, spec } = this;
    const block = this.newBlock(this.thread);
    const call = random.pick(MAKERS.filter((maker) => this.has(maker))) ?? 'malloc';
    const isHuge = size > spec.largest || size < 0;
    this.live.push({ block, size: isHuge ? 0 : size });
    if (this.has('nothing') && random.percent(5)) {
      this.call({ call: 'null', block });
    } else if (call === 'calloc') {
      const count = random.pick([1, 1, 2, 3, 8, size].filter((factor) => size % factor === 0));
      const products = OVERFLOWING_PRODUCTS.filter(([a, b]) => !spec.usesSystemMemory || a * b >= 2 ** 64);
      const [argument, each] = isHuge && random.percent(50) ? random.pick(products) : [count, size / count];
      this.call(
        random.percent(50)
          ? { call, block, argument, size: each }
          : { call, block, argument: each, size: argument },
      );
    } else if (call === 'alignedAlloc') {
      const max = Math.min(LARGEST_ALIGNMENT, random.percent(50) ? 4 * KiB : spec.largest);
      const argument =
        2 ** Math.floor(Math.log2(random.spread(Math.max(8, spec.alignment), 2 * Math.max(16, max) - 1)));
      // C11 allows an allocator to refuse a size that is not a multiple of the alignment.
      this.call({
        call,
        block,
        argument,
        size: random.percent(70) ? size : argument * Math.ceil(size / argument),
      });
    } else {
      if (call === 'realloc') this.call({ call: 'null', block });
      this.call({ call, block, size });
    }
  }

  private change(): void {
    const { random, live } = this;
    const variable = random.percent(40) ? live[live.length - 1] : random.pick(live);
    const { block } = variable;
    if (this.has('usableSize') && random.percent(30)) {
      this.call({ call: 'usableSize', block });
    } else if (this.has('realloc') && random.percent(50)) {
      const size = this.nextSize(variable.size);
      if (size <= this.spec.largest) variable.size = size;
      this.call({ call: 'realloc', block, size });
    } else {
      this.free(live.splice(live.indexOf(variable), 1)[0]);
    }
  }

  private free({ block }: Variable): void {
    const thread = this.has('otherThreads') ? this.thread : (this.owners.get(block) as number);
    this.add({ thread, call: 'free', block });
  }

  /** Enough blocks to fill a page or a cache. Most are freed at once, perhaps by another thread. */
  private burst(): void {
    const { random, live, spec } = this;
    const size = random.pick(this.palette);
    const count = Math.min(random.spread(4, LONGEST_BURST), (spec.budgetBytes - this.spentBytes) / 2 / size);
    const before = live.length;
    for (let made = 1; made <= count; made++) this.make(size);
    this.spentBytes += size * (live.length - before);
    this.thread = random.percent(50) ? this.thread : random.below(spec.threads);
    const blocks = live.splice(before);
    for (const variable of random.percent(50) ? blocks : blocks.reverse()) {
      if (random.below((count + 1) | 0) < 2) live.push(variable);
      else this.free(variable);
    }
  }
}

/** The sequence frees every block. Its threads may still be attached at its end. */
export function generateSequence(random: Random, spec: SequenceSpec): Sequence {
  const generator = new Generator(random, spec);
  for (let left = spec.length; left > 0; ) {
    const length = Math.min(left, random.between(8, 48));
    generator.addPart(length);
    left -= length;
  }
  return generator.finish();
}

/** On one thread: two blocks of each edge's size and of one byte more. They are often neighbours, so a short block shows. */
export function sweepOf(edges: readonly number[]): Sequence {
  const sizes = [...new Set(edges.flatMap((edge) => [edge, edge + 1]))];
  const operations = sizes.flatMap((size, at): Operation[] => {
    const blocks = [2 * at + 1, 2 * at + 2];
    return [
      ...blocks.map((block): Operation => ({ thread: 0, call: 'malloc', block, size })),
      { thread: 0, call: 'usableSize', block: blocks[0] },
      ...blocks.map((block): Operation => ({ thread: 0, call: 'free', block })),
    ];
  });
  return { threads: 1, operations: [{ thread: 0, call: 'attach' }, ...operations] };
}
