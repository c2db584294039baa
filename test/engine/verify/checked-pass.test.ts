import { expect, test } from 'vitest';
import { parseAllocator } from '../../../dist/allocators/registry.js';
import { checkedPass } from '../../../dist/engine/verify/checked-pass.js';
import { Pool } from '../../../dist/engine/workers/pool.js';
import { planWorkload } from '../../../dist/engine/workload/plan.js';
import { InputError, runStress } from '../../../dist/index.js';
import { loadTraces } from '../../../dist/trace/load.js';
import { file, MIXED, SOUND } from '../../support/cli.js';
import { host, reuseWorkers } from '../../support/host.js';

const ignore = () => {};

async function settings(allocator, threads, timeoutMs = 30_000) {
  const workload = planWorkload(await loadTraces([MIXED], ignore), { threads, rounds: 1, onSkip: ignore });
  const spec = parseAllocator(allocator, { alignment: 8 }, ignore);
  return { allocator: spec, workload, threads, seed: 1, crossFree: 0.1, timeoutMs, host };
}

test('one pool serves other allocators and thread counts, even after a hang', async () => {
  const hanging = file('hanging.mjs', 'export function create() { for (;;); } export function attach() {}');
  const pool = new Pool(3);
  try {
    expect((await checkedPass(pool, await settings('shared', 3))).summary.ops).toBe(2400);
    expect((await checkedPass(pool, await settings(hanging, 2, 200))).failures[0].kind).toBe('hang');
    expect((await checkedPass(pool, await settings(SOUND, 2))).summary.ops).toBe(1600);
  } finally {
    await pool.stop();
  }
});

test('the same seed gives the same order of operations', async () => {
  const other = file('other.rep', Array.from({ length: 900 }, (_, id) => `a ${id} 40`).join('\n'));
  const options = { traces: [MIXED, other], threads: 1, allocator: 'bump', heapSize: 2 ** 22, host };
  const peak = async (seed) => (await runStress({ ...options, seed })).peakLiveBytes;
  reuseWorkers();
  const [first, again, different] = [await peak(1), await peak(1), await peak(2)];
  expect(again).toBe(first);
  expect(different).not.toBe(first);
});

test('runStress rejects on bad input and on abort', async () => {
  await expect(runStress({ threads: 0 })).rejects.toBeInstanceOf(InputError);
  const endless = { traces: [MIXED], durationMs: 3_600_000, signal: AbortSignal.timeout(300) };
  await expect(runStress(endless)).rejects.toMatchObject({ name: 'TimeoutError' });
});
