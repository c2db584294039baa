import { join } from 'node:path';
import { expect, test } from 'vitest';
import { file, folder, stress } from '../support/cli.js';
import { fixture } from '../support/paths.js';
import { threadedTrace } from '../support/threaded-traces.js';

const FAULTS = fixture('allocators/threaded-faults.mjs');
const TEXT = threadedTrace(2, { ending: 5 });
const RECORDED = file('recorded.rep', TEXT);
const SHORT = ['--repeats', '2', '--duration', '10ms'];

const json = async (args, env?) => JSON.parse((await stress([...args, '--json', '-'], env)).stdout);

test('layouts and compare run it on its own threads', async () => {
  const layouts = await json(['layouts', '--layout', 'single', '--layout', 'pow2', ...SHORT, RECORDED]);
  expect(layouts).toMatchObject({
    recommended: 'pow2',
    results: [{ threads: 3, counted: { threads: 3 } }, { threads: 3 }],
  });
  const compare = await json(['compare', '--allocator', 'shared', '--allocator', FAULTS, ...SHORT, RECORDED]);
  expect(compare).toMatchObject({ ok: true, results: [{ threads: 3 }, { threads: 3 }] });
});

test('the gate counts the same each time, and notices other threads in the trace', async () => {
  const baseline = join(folder, 'threaded.json');
  expect((await stress(['gate', '--repeatable-only', '--save', baseline, RECORDED])).code).toBe(0);
  const { ok, checks } = await json(['gate', '--repeatable-only', '--baseline', baseline, RECORDED]);
  const busiest = checks.find(({ metric }) => metric === 'busiestLockPerOp');
  expect([ok, busiest.current]).toEqual([true, busiest.baseline]);
  file('recorded.rep', TEXT.replace(/^t 7$/m, 't 14'));
  const changed = await stress(['gate', '--repeatable-only', '--baseline', baseline, RECORDED]);
  file('recorded.rep', TEXT);
  expect(changed).toMatchObject({ code: 2, stderr: expect.stringContaining('recorded.rep has changed') });
});

test('explore takes it', async () => {
  const args = ['explore', '--allocator', FAULTS, '--schedules', '40', '--seed', '1', RECORDED];
  expect([(await json(args)).ok, (await json(args, { VARIANT: 'cross-free' })).ok]).toEqual([true, false]);
});
