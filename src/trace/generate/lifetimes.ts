// Patterns that differ in the order in which they free their blocks.
import { type TracePattern, times } from './program.js';

export const queue: TracePattern = {
  description: 'messages, each an envelope and a body, that arrive in bursts and leave oldest first',
  defaults: { ops: 8000, minSize: 40, maxSize: 4096 },
  run(program, random, { minSize, maxSize }): void {
    const waiting: number[] = [];
    while (program.running) {
      for (let burst = random.spread(1, 128); burst > 0; burst--) {
        waiting.push(program.malloc(minSize), program.malloc(random.spread(minSize, maxSize)));
      }
      const served = random.spread(1, waiting.length > 1200 ? 512 : 64);
      program.freeAll(waiting.splice(0, 2 * served));
    }
  },
};

export const tree: TracePattern = {
  description: 'syntax trees built from the root and freed from the leaves, beside a few long-lived ones',
  defaults: { ops: 20_000, minSize: 24, maxSize: 160 },
  run(program, random, { minSize, maxSize }): void {
    /** The subtree's blocks, children before their parent. */
    const build = (depth: number): number[] => {
      const children = depth > 0 ? random.between(1, 4) : 0;
      const node = program.malloc(minSize + 8 * children);
      const label =
        children === 0 && random.percent(40) ? [program.malloc(random.spread(minSize, maxSize))] : [];
      return [...times(children, () => build(depth - 1)).flat(), ...label, node];
    };
    const kept: number[][] = [];
    while (program.running) {
      kept.push(build(random.between(2, 6)));
      if (kept.length > 12) program.freeAll(random.take(kept));
    }
  },
};

export const cache: TracePattern = {
  description:
    'a key-value store that evicts the least recently used entry, while its values slowly get larger',
  defaults: { ops: 8000, minSize: 24, maxSize: 4096 },
  run(program, random, { ops, minSize, maxSize }): void {
    const entries = new Map<number, number[]>(); // In order of use.
    for (let misses = 0; program.running; ) {
      const key = random.spread(1, 16_384);
      let blocks = entries.get(key);
      if (!blocks) {
        const floor = minSize + Math.floor((Math.floor((maxSize - minSize) / 4) * misses++) / ops);
        blocks = [random.between(minSize, 2 * minSize), random.spread(Math.min(floor, maxSize), maxSize)].map(
          (size) => program.malloc(size),
        );
      }
      entries.delete(key);
      entries.set(key, blocks);
      if (entries.size > 600) {
        const [[oldest, evicted]] = entries;
        entries.delete(oldest);
        program.freeAll(evicted);
      }
    }
  },
};
