import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { hottestLockIn } from '../../../dist/engine/measure/contention.js';
import { opsIn, sample, throughputOf } from '../../../dist/engine/measure/sampler.js';
import { Random } from '../../../dist/util/random.js';

const PLAN = { samples: 10, sampleMs: 20 };

/** A candidate whose nth slice has `speedAt(n)` operations a millisecond. No real time passes. */
function candidate(speedAt, more = {}) {
  const one = {
    sliceMs: 10,
    slices: 0,
    async slice(ms) {
      const speed = speedAt(one.slices++);
      return speed === undefined ? undefined : { ops: speed * ms, ms };
    },
    ...more,
  };
  return one;
}

// The process seems idle, and the clock stands still.
beforeEach(() => {
  const spies = [
    vi.spyOn(process, 'cpuUsage').mockReturnValue({ user: 0, system: 0 }),
    vi.spyOn(performance, 'now').mockReturnValue(1),
  ];
  onTestFinished(() => {
    for (const spy of spies) spy.mockRestore();
  });
});

test('the slices of a rising speed are left out', async () => {
  const [series] = await sample([candidate((n) => Math.min(100, 1.3 ** n))], PLAN);
  expect([Math.round(throughputOf(series).value), series.settled]).toEqual([100_000, true]);
});

test('a rough candidate gets one slice for each sample, however its speed changes', async () => {
  const rough = candidate((n) => 2 ** n, { isRough: true });
  const [{ samples }] = await sample([rough], { ...PLAN, isPrecise: () => false });
  expect([rough.slices, samples.length]).toEqual([10, 10]);
});

test('a level stretch does not end the warm-up before enough operations are done', async () => {
  const speedAt = (n) => (n < 20 ? 1 : 100);
  expect(throughputOf((await sample([candidate(speedAt, { warmUpOps: 1000 })], PLAN))[0]).value).toBeCloseTo(
    100_000,
  );
});

test('the warm-up goes on while the process compiles between slices', async () => {
  const compiling = candidate(() => 1);
  let now = 0;
  vi.mocked(performance.now).mockImplementation(() => ++now);
  vi.mocked(process.cpuUsage).mockImplementation(() => ({
    user: compiling.slices < 12 ? 1e4 * ++now : 0,
    system: 0,
  }));
  await sample([Object.assign(compiling, { sliceMs: 5 })], { samples: 1, sampleMs: 1 });
  expect(compiling.slices).toBeGreaterThan(12);
});

test('a speed that changes after the warm-up is measured once it is level again', async () => {
  const [series] = await sample([candidate((n) => (n < 16 ? 50 : 100))], PLAN);
  expect(throughputOf(series).value / 100_000).toBeGreaterThan(0.9);
  expect(series.settled).toBe(true);
});

test('a speed that never settles gets a figure, after a limited number of slices', async () => {
  const falling = candidate((n) => 1000 * 0.97 ** n);
  const [series] = await sample([falling], PLAN);
  expect([series.settled, throughputOf(series).value > 0, falling.slices]).toEqual([false, true, 66]);
});

test('candidates take turns, so that a change of the machine leaves their ratio alone', async () => {
  let slices = 0;
  const machine = () => (Math.floor(slices++ / 10) % 2 === 0 ? 1 : 2);
  const [fast, slow] = await sample(
    [100, 90].map((speed) => candidate(() => speed * machine(), { isWarm: true })),
    PLAN,
  );
  expect(throughputOf(slow).value / throughputOf(fast).value).toBeCloseTo(0.9, 9);
});

test('the interval holds the true speed in about 95 runs of 100', async () => {
  const random = new Random(1, 0);
  let held = 0;
  for (let run = 0; run < 400; run++) {
    const { low, high } = throughputOf(
      (await sample([candidate(() => random.between(70, 130), { isWarm: true })], PLAN))[0],
    );
    if (low < 100_000 && 100_000 < high) held++;
  }
  expect(held / 400).toSatisfy((share) => share > 0.92 && share < 0.98);
});

test('the samples hold `minOps`, and grow while they are not precise', async () => {
  const [long] = await sample([candidate(() => 1, { minOps: 5000 })], PLAN);
  expect(opsIn(long.samples.flat())).toBeGreaterThanOrEqual(5000);
  const [vague] = await sample([candidate(() => 1)], { ...PLAN, isPrecise: () => false });
  expect(vague.samples.flat()).toHaveLength(60);
});

test('a candidate that ends early keeps its last slices, and the others go on', async () => {
  const [short, full] = await sample([candidate((n) => (n < 4 ? 7 : undefined)), candidate(() => 9)], PLAN);
  expect([short, full].map((series) => [series.samples.length, throughputOf(series).value])).toEqual([
    [4, 7000],
    [10, 9000],
  ]);
});

test('a lock is the hottest only if it leads by more than the samples vary', () => {
  const lock = (name, contended) => ({ name, acquisitions: 1000, contended, waitNs: contended });
  const series = (counts) => ({
    samples: counts.map((count) => [{ locks: [lock('a', 50), lock('b', count)] }]),
  });
  expect(hottestLockIn(series([90, 100, 95, 110, 105, 99]))).toBe('b');
  expect(hottestLockIn(series([30, 200, 40, 150, 45, 99]))).toBeUndefined();
});
