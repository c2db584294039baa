import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planWorkload } from '../../../dist/engine/workload/plan.js';
import { splitWorkload } from '../../../dist/engine/workload/split.js';
import { readTrace } from '../../../dist/trace/read.js';
import { MALLOC } from '../../../dist/trace/trace.js';
import { Random } from '../../../dist/util/random.js';
import { pipelineTrace, threadedTrace } from '../../support/threaded-traces.js';

async function* chunksOf(text) {
  yield Buffer.from(text);
}
const read = (text) => readTrace('t.rep', chunksOf(text), () => {});

function partsOf(trace, threads) {
  const workload = planWorkload([trace], { threads, rounds: 1, onSkip() {} });
  return splitWorkload(workload, threads).map(({ traces }) => traces[0]);
}

/** For each line: the line of the operation before it on the same block, or 0. */
function earlierLines({ ops, kinds, slots, sizes, lines }) {
  const [latest, earlier] = [new Map(), new Map()];
  for (let op = 0; op < ops; op++) {
    earlier.set(lines[op], latest.get(slots[op]) ?? 0);
    latest.set(slots[op], kinds[op] === MALLOC || sizes[op] > 0 ? lines[op] : 0);
  }
  return earlier;
}

/** Replays one copy. A random worker runs as far as its waits allow. Returns the peak of the live bytes. */
function simulate(whole, parts, random) {
  const earlier = earlierLines(whole);
  const [done, nextWait] = [parts.map(() => 0), parts.map(() => 0)];
  const blocks = new Map();
  let [live, peak] = [0, 0];
  const isReady = (worker) => {
    const { waits } = parts[worker].part;
    for (; waits[nextWait[worker]] === done[worker]; nextWait[worker] += 3)
      if (done[waits[nextWait[worker] + 1]] < waits[nextWait[worker] + 2]) return false;
    return done[worker] < parts[worker].trace.ops;
  };
  const ready = () => [...parts.keys()].filter(isReady);
  while (ready().length > 0) {
    const worker = random.pick(ready());
    const { kinds, slots, sizes, lines } = parts[worker].trace;
    while (isReady(worker)) {
      const op = done[worker]++;
      const { line = 0, size = 0 } = blocks.get(slots[op]) ?? {};
      if (line !== earlier.get(lines[op]))
        throw new Error(`line ${lines[op]} found the block of line ${line}`);
      blocks.delete(slots[op]);
      if (kinds[op] === MALLOC || sizes[op] > 0) blocks.set(slots[op], { line: lines[op], size: sizes[op] });
      live += sizes[op] - size;
      peak = Math.max(peak, live);
    }
  }
  expect(
    done.reduce((a, b) => a + b),
    'no worker waits for ever',
  ).toBe(whole.ops);
  const leftovers = parts.flatMap(({ trace, leftovers }) => [...leftovers].map((op) => trace.slots[op]));
  expect(leftovers.sort()).toEqual([...blocks.keys()].sort());
  return peak;
}

test('in any order that the waits allow, each call finds its block, and the live bytes stay bounded', async () => {
  const shape = fc.record({
    ops: fc.constant(600),
    threads: fc.integer({ min: 2, max: 6 }),
    run: fc.constantFrom(1, 5, 60),
    largest: fc.constantFrom(300, 1 << 20, 1 << 23),
    ending: fc.constantFrom(0, 30),
  });
  const holds = async (seed, given, workers) => {
    const trace = await read(threadedTrace(seed, given));
    fc.pre(trace.threads !== undefined && workers < 2 * trace.threads.peakAlive);
    const peak = simulate(trace, partsOf(trace, workers), new Random(seed, 1));
    expect(peak).toBeLessThanOrEqual(2 * trace.peakLiveBytes + 2 ** 20);
  };
  await fc.assert(fc.asyncProperty(fc.nat(), shape, fc.integer({ min: 1, max: 7 }), holds), {
    seed: 1,
    numRuns: 60,
  });
});

test('a producer may run ahead, but cannot fill the heap, and its slots are used again', async () => {
  const trace = await read(pipelineTrace(3000, 4096));
  const parts = partsOf(trace, 2);
  expect(simulate(trace, parts, new Random(1, 0))).toSatisfy(
    (peak) => peak > 2 ** 19 && peak < 1.1 * 2 ** 20,
  );
  expect(parts[0].trace.slotCount).toBeLessThan(600);
});

test('a thread that has ended leaves its worker to the next, and spare workers replay copies', async () => {
  const trace = await read('t 4\na 0 8\nt 9\nf 0\ne\nt 2\na 1 8\ne\nt 4\nf 1\n');
  const linesOf = (workers) => partsOf(trace, workers).map((part) => [...part.trace.lines]);
  const copy = [
    [2, 10],
    [4, 7],
  ];
  expect([1, 2, 5].map(linesOf)).toEqual([[[2, 4, 7, 10]], copy, [...copy, ...copy, []]]);
  expect([...partsOf(trace, 2)[1].part.ends]).toEqual([1, 2]);
});
