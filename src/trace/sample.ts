import { mix } from '../util/random.js';
import { TraceBuilder } from './builder.js';
import { resized } from './columns.js';
import { MALLOC, type Trace } from './trace.js';

/**
 * A shorter trace with about `share` of the blocks, each with all its operations. Unlike the start of the trace, it
 * has the sizes and the lifetimes of all phases. The same trace always gives the same sample.
 */
export function sampleTrace(trace: Trace, share: number): Trace {
  const { kinds, slots, sizes, lines, forms, threads } = trace;
  const threadOf: number[] = [];
  const builder = new TraceBuilder(trace.name);
  builder.limitTo(trace.ops);
  // For each slot: 0 without a block, 1 if its block is kept, and -1 if it is left out.
  const choices = new Int8Array(trace.slotCount);
  for (let op = 0; op < trace.ops; op++) {
    const slot = slots[op];
    // The first block is always kept, so that the sample is not empty.
    choices[slot] ||= builder.ops === 0 || (mix(op) >>> 0) / 2 ** 32 < share ? 1 : -1;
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
