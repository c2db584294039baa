import { beforeEach, expect, test } from 'vitest';
import { InputError, runLayouts } from '../../../dist/index.js';
import { file, MIXED, SOUND, stress, stressInChild } from '../../support/cli.js';
import { reuseWorkers } from '../../support/host.js';

const QUICK = ['--repeats', '2', '--duration', '10ms', '--seed', '1'];
const TWO = ['--layout', 'single', '--layout', '32,64,256,4096'];

async function layouts(args, env?, runner = stress) {
  const run = await runner(['layouts', ...QUICK, '--json', '-', ...args, MIXED], env);
  if (run.stdout === '') throw new Error(`exit ${run.code}: ${run.stderr}`);
  return { ...run, report: JSON.parse(run.stdout) };
}

beforeEach(reuseWorkers);

test('measures each layout at each thread count, and again with the thread cache off', async () => {
  const { code, report, stderr } = await layouts([
    ...TWO,
    '--threads',
    '2,1',
    '--allocator',
    'shared:pages=eager',
  ]);
  expect(code).toBe(0);
  expect(report.results.map((one) => [one.layout, one.threads, one.threadCache, one.locks.length])).toEqual([
    ['single', 1, true, 2],
    ['single', 2, true, 2],
    ['32,64,256,4096', 1, true, 6],
    ['32,64,256,4096', 2, true, 6],
  ]);
  for (const one of report.results) {
    expect(one.samples).toHaveLength(2);
    expect(one.opsPerSecond).toBeGreaterThan(0);
    expect(one.peakHeapBytes).toBeGreaterThan(one.peakLiveBytes);
    expect(one.latencyNs.malloc.count).toBe(300 * one.threads);
    if (one.threads === 1) expect(one).toMatchObject({ scaling: 1, contendedShare: 0, hotBucket: null });
  }
  expect(report.cacheContrast[0]).toMatchObject({ layout: 'single', threads: 2, threadCache: false });
  expect(report.cacheContrast[0].acquisitionsPerOp).toBeGreaterThan(report.results[1].acquisitionsPerOp);
  expect(report.ranking[0].layout).toBe(report.recommended);
  expect(report.recommended).toBe('32,64,256,4096');
  const [finer, single] = report.ranking;
  expect(single.collisionChance).toBeGreaterThan(0.95);
  expect(single.saturationThreads).toBeLessThan(1.5);
  expect(finer.saturationThreads).toBeGreaterThan(1.5);
  expect(stderr).toContain(`  --layout ${report.recommended}\n`);
  expect(stderr.split('\n').length).toBeLessThanOrEqual(24);
  expect(stderr.split('\n').filter((line) => line.length > 80 && !line.includes('create'))).toEqual([]);
});

test('the counts and the answer are the same for any seed, and while other runs take the cores', async () => {
  const answerWith = async (seed) => {
    const { stdout } = await stressInChild([
      'layouts',
      '--repeats',
      '1',
      '--seed',
      seed,
      '--json',
      '-',
      MIXED,
    ]);
    const { recommendation, ranking, results } = JSON.parse(stdout);
    const order = ranking.map(({ layout, saturationThreads }) => [layout, saturationThreads]);
    return { recommendation, order, counts: results.map(({ counted }) => counted) };
  };
  const [first, ...others] = await Promise.all(['1', '2', '3'].map(answerWith));
  expect(others).toEqual([first, first]);
});

test('with one size of block, the first layout given is kept', async () => {
  const trace = file('one-size.rep', 'a 0 24\na 1 24\nf 0\nf 1\n'.repeat(50));
  const { stdout } = await stress(['layouts', ...QUICK, '--layout', 'tlsf:4', '--layout', 'tlsf:16', trace]);
  expect(stdout).toMatch(/^PASS +the layout hardly matters with the cache on; without it, keep tlsf:4/);
  expect(stdout).toContain('No layout is clearly better than tlsf:4.');
});

test.each(['segregated', 'simple'])('%s takes layouts too', async (allocator) => {
  const { code, report } = await layouts([
    '--allocator',
    allocator,
    '--layout',
    'pow2',
    '--suggest',
    '--threads',
    '2',
  ]);
  expect(code).toBe(0);
  expect(report.results).toHaveLength(3);
  expect(report).toMatchObject({ cacheContrast: [], recommendation: { code: null } });
});

test('an integrity failure is exit 1, names the layout, and recommends nothing', async () => {
  const fault = new URL('../../fixtures/allocators/break-single-layout.mjs', import.meta.url);
  const { code, report, stderr } = await layouts(
    [...TWO, '--threads', '2'],
    {
      NODE_OPTIONS: `--import=${fault}`,
    },
    stressInChild,
  );
  expect(code).toBe(1);
  expect(report).toMatchObject({ ok: false, recommended: null, results: [] });
  expect(report.failures[0]).toMatchObject({ kind: 'misaligned', layout: 'single', threads: 2 });
  expect(stderr).toMatch(/FAIL.* --allocator shared --threads 2 .*--layout single/s);
});

test.each([
  [['--allocator', 'implicit'], /no bucket layout.*shared, segregated, simple/],
  [['--allocator', SOUND], /no bucket layout/],
  [['--layout', 'pow2', '--layout', '64,32'], /bad layout 64,32/],
  [['--threads', '1,,2'], /--threads must be a list/],
  [['--threads', '1,257'], /from 1 to 256, not 257/],
  [['--repeats', '0'], /--repeats must be/],
  [['--heap-size', '16KiB', file('big.rep', 'a 0 100000\nf 0\n')], /no trace fits/],
])('%j is exit 2', async (args, message) => {
  const { code, stdout, stderr } = await stress(['layouts', ...args]);
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toMatch(message);
});

test('runLayouts rejects bad input, and stops at the signal', async () => {
  await expect(runLayouts({ threads: 2 })).rejects.toBeInstanceOf(InputError);
  const controller = new AbortController();
  const onProgress = () => controller.abort(new Error('enough'));
  await expect(runLayouts({ traces: [MIXED], signal: controller.signal, onProgress })).rejects.toThrow(
    'enough',
  );
});
