import { mix } from '../util/random.js';
import { TraceBuilder } from './builder.js';
import { resized } from './columns.js';
import { MALLOC, type Trace } from './trace.js';

/** Whether to keep the block that is made by operation `op`, of `ops`. */
export type BlockChoice = (op: number, ops: number, share: number) => boolean;

const fractionOf = (seed: number): number => (mix(seed) >>> 0) / 2 ** 32;
const STRETCHES = 8;

/** Each block on its own. This gives the truest mix of sizes, but a burst of calls becomes short enough for a cache. */
export const atRandom: BlockChoice = (op, _, share) => fractionOf(op) < share;

/** All the blocks that are made in a few unbroken stretches, one in each part of the trace. Bursts keep their length. */
export const inStretches: BlockChoice = (op, ops, share) => {
  const position = (op * STRETCHES) / ops;
  const part = Math.floor(position);
  const start = part + (1 - share) * fractionOf(part + 1);
  return position >= start && position < start + share;
};

/**
 * A shorter trace with about `share` of the blocks, each with all its operations. Unlike the start of the trace, it
 * has the sizes and the lifetimes of all phases. The same trace always gives the same sample.
 */
export function sampleTrace(trace: Trace, share: number, isKept: BlockChoice): Trace {
  const { kinds, slots, sizes, lines, forms, threads } = trace;
  const threadOf: number[] = [];
  const builder = new TraceBuilder(trace.name);
  builder.limitTo(trace.ops);
  // For each slot: 0 without a block, 1 if its block is kept, and -1 if it is left out.
  const choices = new Int8Array(trace.slotCount);
  for (let op = 0; op < trace.ops; op++) {
    const slot = slots[op];
    // The first block is always kept, so that the sample is not empty.
    choices[slot] ||= builder.ops === 0 || isKept(op, trace.ops, share) ? 1 : -1;
    if (choices[slot] > 0) {
      builder.add(kinds[op], slot, 0, sizes[op], lines[op], forms?.[op]);
      if (threads) threadOf.push(threads.of[op]);
    }
    if (kinds[op] !== MALLOC && sizes[op] === 0) choices[slot] = 0;
  }
  const sample = { ...trace, ...builder.finish(trace.weight), name: trace.name };
  return {
    ...sample,
    threads: threads && { ...threads, of: resized(Uint32Array.from(threadOf), sample.ops) },
  };
}
