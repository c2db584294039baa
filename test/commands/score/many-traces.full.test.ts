import { expect, test } from 'vitest';
import { Pool } from '../../../dist/engine/workers/pool.js';
import { runScore } from '../../../dist/index.js';
import { file } from '../../support/cli.js';
import { host } from '../../support/host.js';

const TRACES = Array.from({ length: 41 }, (_, at) => file(`tiny-${at}.rep`, `a 0 ${8 * (at + 1)}\n`));
const bump = (name, create) =>
  file(
    name,
    `import { state } from './state.mjs';
    export function create() { ${create} }
    export const attach = () => ({ malloc: (size) => (state.top += size) - size, free() {} });`,
  );
file('state.mjs', 'export const state = { top: 8 };');

async function scored(allocator) {
  const [threads, slices] = [new Set(), []];
  class CountingPool extends Pool {
    start(thread) {
      const worker = super.start(thread);
      threads.add(worker);
      return worker;
    }
    run(task) {
      if (task.step?.kind === 'slice') slices.push(task.step.ms);
      return super.run(task);
    }
  }
  const newPool = (size) => new CountingPool(size);
  const result = await runScore({ allocator: [allocator], traces: TRACES, host: { ...host, newPool } });
  return { ...result, threads: threads.size, longSlices: slices.filter((ms) => ms >= 10).length };
}

test('many tiny traces share their threads and one warm-up, and each has a heap of its own', async () => {
  const { ok, traces, threads, longSlices } = await scored(bump('resets.mjs', 'state.top = 8;'));
  expect(ok).toBe(true);
  expect(traces.map(({ heapBytes }) => heapBytes)).toEqual(
    traces.map(({ peakLiveBytes }) => peakLiveBytes + 8),
  );
  expect(traces.filter(({ kops, cold }) => kops > 0 && !cold)).toHaveLength(TRACES.length);
  expect(threads).toBeLessThan(10);
  expect(longSlices).toBeLessThan(3 * TRACES.length);
});
