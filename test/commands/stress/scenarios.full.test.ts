import { spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { runStress } from '../../../dist/index.js';
import { MIXED, SOUND, stressInChild, stressJson, VARIANTS } from '../../support/cli.js';
import { fixture } from '../../support/paths.js';

const CACHED = fixture('allocators/cached.mjs');
const UNMERGED = fixture('allocators/unmerged.mjs');

test.each([
  ['shared', ['--threads', '8']],
  ['shared', ['--no-thread-cache', MIXED]],
  [CACHED, ['--threads', '4']],
  [UNMERGED, [MIXED]],
  [UNMERGED, [MIXED], { FIT: 'next' }],
  ...['implicit', 'implicit:fit=next', 'implicit:coalesce=forward', 'segregated', 'simple', 'buddy'].map(
    (name) => [name, [MIXED]],
  ),
])('%s passes the scenarios with %j %j', async (allocator, args, env) => {
  const scenarios = ['--scenario', 'producer-consumer,churn,limits,kill'];
  const { report } = await stressJson(['--allocator', allocator, ...scenarios, ...args], env);
  expect([report.failures, report.warnings]).toEqual([[], []]);
});

test.each([
  ['attachTakesMemory', 'churn', 'leak'],
  ['reclaimFrees', 'kill', /corruption|realloc|overlap/],
])('%s is caught by %s', async (FAULT, scenario, kind) => {
  const { report } = await stressJson(['--allocator', CACHED, '--scenario', scenario, MIXED], { FAULT });
  expect(report.failures[0].kind).toMatch(kind);
});

test("the tester's lock is taken from a terminated thread", async () => {
  const { report } = await stressJson(['--allocator', VARIANTS, '--scenario', 'kill', MIXED], {
    VARIANT: 'oneLock',
  });
  expect(report).toMatchObject({ ok: true, scenarios: [{ verdict: 'pass' }] });
});

test('a run says so when other processes have the cores', async () => {
  const hogs = Array.from({ length: 2 * availableParallelism() }, () =>
    spawn(process.execPath, ['-e', 'for (;;);']),
  );
  onTestFinished(() => {
    for (const hog of hogs) hog.kill();
  });
  // In this process the slices would be too short for the system's count of processor time.
  const { stdout } = await stressInChild(['--allocator', SOUND, '--json', '-', MIXED]);
  expect(JSON.parse(stdout).notes).toContainEqual(expect.stringContaining('Other processes had the cores'));
});

test('the built-in heap passes when threads are terminated inside calls', async () => {
  const { ok, scenarios } = await runStress({ scenarios: ['kill'], threads: 2, traces: [MIXED] });
  expect([ok, scenarios]).toMatchObject([
    true,
    [{ verdict: 'pass', threads: 3, note: expect.stringMatching(/, [1-9]\d* inside/) }],
  ]);
});
