// Patterns that fragment the heap of an allocator with poor placement, merging or resizing.
import { type TracePattern, times } from './program.js';

export const alternating: TracePattern = {
  description: 'small and large blocks in turn; the large ones are freed, and then larger ones are allocated',
  defaults: { ops: 7000, minSize: 24, maxSize: 1536 },
  run(program, random, { minSize, maxSize }): void {
    while (program.running) {
      const count = random.between(300, 600);
      const pinSize = random.between(minSize, 2 * minSize);
      const holeSize = random.between(Math.ceil(maxSize / 3), Math.ceil((maxSize * 2) / 3));
      const pairs = times(count, () => [program.malloc(pinSize), program.malloc(holeSize)]);
      program.freeAll(pairs.map(([, hole]) => hole));
      const bigger = times(count, () => program.malloc(holeSize + Math.ceil(holeSize / 2)));
      program.freeAll(pairs.map(([pin]) => pin));
      program.freeAll(bigger);
    }
  },
};

export const coalescing: TracePattern = {
  description: 'neighbours freed forwards, backwards or shuffled, then one block as large as them all',
  defaults: { ops: 7000, minSize: 64, maxSize: 16_384 },
  run(program, random, { minSize, maxSize }): void {
    const fences: number[] = [];
    while (program.running) {
      const count = random.between(2, 16);
      const sizes = times(count, () =>
        random.spread(minSize, Math.max(minSize, Math.floor(maxSize / count))),
      );
      const run = sizes.map((size) => program.malloc(size));
      fences.push(program.malloc(minSize));
      if (random.percent(50)) run.reverse();
      program.freeAll(random.percent(33) ? times(count, () => random.take(run)) : run);
      fences.push(program.malloc(sizes.reduce((sum, size) => sum + size)));
      while (fences.length > 48) program.free(random.take(fences));
    }
  },
};

export const reallocGrowth: TracePattern = {
  description: 'buffers that grow side by side, by half or by a step, and shrink to fit',
  defaults: { ops: 4000, minSize: 16, maxSize: 32_768 },
  run(program, random, { minSize, maxSize }): void {
    const open = (): { id: number; size: number; goal: number; step: number } => {
      const goal = random.spread(Math.max(minSize, Math.ceil(maxSize / 64)), maxSize);
      const step = random.percent(50) ? Math.ceil(goal / random.between(8, 32)) : 0;
      return { id: program.malloc(minSize), size: minSize, goal, step };
    };
    const growing = times(12, open);
    const kept: number[] = [];
    while (program.running) {
      const buffer = random.take(growing);
      const done = buffer.size >= buffer.goal;
      buffer.size = done ? buffer.goal : buffer.size + (buffer.step || Math.ceil(buffer.size / 2));
      program.realloc(buffer.id, buffer.size);
      growing.push(done ? open() : buffer);
      if (done) kept.push(buffer.id);
      if (random.percent(20)) kept.push(program.malloc(random.between(minSize, 4 * minSize)));
      while (kept.length > 200) program.free(random.take(kept));
    }
  },
};

export const phases: TracePattern = {
  description:
    'passes of a compiler: each allocates its own range of sizes, and frees most blocks at its end',
  defaults: { ops: 9000, minSize: 16, maxSize: 4096 },
  run(program, random, { minSize, maxSize }): void {
    let survivors: number[] = [];
    for (let phase = 0; program.running; phase++) {
      const from = phase % 2 === 0 ? random.between(minSize, 4 * minSize) : random.spread(minSize, maxSize);
      const blocks = times(random.between(600, 1200), () => program.malloc(random.between(from, 2 * from)));
      program.freeAll(survivors);
      survivors = times(Math.floor(blocks.length / 16), () => random.take(blocks));
      program.freeAll(blocks);
    }
  },
};
