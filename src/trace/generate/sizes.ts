// Patterns that differ in the sizes that they request.

import type { Random } from '../../util/random.js';
import { type Program, type TracePattern, times } from './program.js';

/**
 * Most blocks are freed soon. About `population` others stay live for longer, and are freed in random order.
 */
function churn(program: Program, random: Random, population: number, size: () => number): void {
  const young: number[] = [];
  const old: number[] = [];
  while (program.running) {
    (random.percent(40) ? old : young).push(program.malloc(size()));
    while (young.length > 0 && random.percent(35)) program.free(random.take(young));
    while (old.length > population && random.percent(60)) program.free(random.take(old));
  }
}

function roundUp(size: number, step: number): number {
  return Math.ceil(size / step) * step;
}

export const tiny: TracePattern = {
  description: 'cons cells and boxed values: mostly 8 to 32 bytes in whole words',
  defaults: { ops: 24_000, minSize: 1, maxSize: 32 },
  run(program, random, { minSize, maxSize }): void {
    churn(program, random, 3000, () => {
      const size = random.between(minSize, maxSize);
      return random.percent(90) ? roundUp(size, 8) : size;
    });
  },
};

export const small: TracePattern = {
  description: 'a dozen struct types under 64 bytes, some far more common than others',
  defaults: { ops: 20_000, minSize: 12, maxSize: 60 },
  run(program, random, { minSize, maxSize }): void {
    const types = times(12, () => roundUp(random.between(minSize, maxSize), 4));
    churn(program, random, 2500, () => random.favourite(types));
  },
};

export const strings: TracePattern = {
  description: 'text handling: odd lengths, lines built by appending, a table of kept words',
  defaults: { ops: 8000, minSize: 2, maxSize: 1024 },
  run(program, random, { minSize, maxSize }): void {
    const kept: number[] = [];
    while (program.running) {
      let length = random.spread(minSize, maxSize);
      const line = program.malloc(length);
      const words = times(random.between(1, 8), () => {
        const size = random.skewed(minSize, maxSize);
        const word = program.malloc(size);
        length += size;
        if (length <= maxSize && random.percent(30)) program.realloc(line, length);
        return word;
      });
      for (const id of [...words, line]) {
        if (random.percent(25)) kept.push(id);
        else program.free(id);
      }
      while (kept.length > 1500) program.free(random.take(kept));
    }
  },
};

export const mixed: TracePattern = {
  description: 'a general program: many small blocks, some buffers, a few resizes',
  defaults: { ops: 8000, minSize: 8, maxSize: 32_768 },
  run(program, random, { minSize, maxSize }): void {
    const live: number[] = [];
    while (program.running) {
      const size = random.skewed(minSize, maxSize);
      if (live.length > 0 && random.percent(8)) program.realloc(live[random.below(live.length)], size);
      else live.push(program.malloc(size));
      const pressure = live.length > 1200 ? 55 : 35;
      while (live.length > 0 && random.percent(pressure)) program.free(random.take(live));
    }
  },
};

export const large: TracePattern = {
  description: 'I/O and image buffers, half of them whole pages',
  defaults: { ops: 4000, minSize: 4096, maxSize: 262_144 },
  run(program, random, { minSize, maxSize }): void {
    churn(program, random, 60, () => {
      const size = random.skewed(minSize, maxSize);
      return random.percent(50) ? roundUp(size, 4096) : size;
    });
  },
};

export const hotClass: TracePattern = {
  description: 'six frequent sizes in one power-of-two size class, so they share a lock in that layout',
  defaults: { ops: 16_000, minSize: 272, maxSize: 496 },
  run(program, random, { minSize, maxSize }): void {
    const hot = [2, 5, 0, 3, 1, 4].map((step) => minSize + Math.floor(((maxSize - minSize) * step) / 5));
    churn(program, random, 800, () => roundUp(random.favourite(hot), 8));
  },
};
