import { Random } from '../../dist/util/random.js';

/** A random valid trace. A thread runs for about `run` calls, and ends with a chance of `ending` percent. */
export function threadedTrace(seed, { ops = 2000, threads = 3, run = 20, largest = 300, ending = 0 } = {}) {
  const random = new Random(seed, 0);
  const [lines, live] = [[], []];
  for (let op = 0, id = 0; op < ops; op++) {
    if (op === 0 || random.below(run) === 0)
      lines.push(...(random.percent(ending) ? ['e'] : []), `t ${7 * random.below(threads)}`);
    const size = random.percent(2) ? random.below(largest) : random.below(Math.min(largest, 300));
    if (random.percent(1)) {
      lines.push('f -1');
    } else if (live.length === 0 || random.percent(live.length < 40 ? 55 : 35)) {
      lines.push(`${random.pick([`a ${id}`, `a ${id}`, `c ${id}`, `m ${id} 64`])} ${size}`);
      live.push(id++);
    } else {
      lines.push(random.percent(15) ? `r ${random.pick(live)} ${size + 1}` : `f ${random.take(live)}`);
    }
  }
  return lines.join('\n');
}

/** Thread 0 allocates each block, and thread 1 frees it at once. */
export function pipelineTrace(blocks, size) {
  return Array.from({ length: blocks }, (_, id) => `t 0\na ${id} ${size}\nt 1\nf ${id}\n`).join('');
}
