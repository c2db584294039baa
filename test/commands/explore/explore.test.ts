import fc from 'fast-check';
import { expect, test } from 'vitest';
import { drawSchedule } from '../../../dist/engine/scheduler/draw.js';
import { MAX_OPERATIONS } from '../../../dist/engine/scheduler/execution-state.js';
import { findInvalidOperation, freesEverything } from '../../../dist/engine/sequences/operations.js';
import { runExplore } from '../../../dist/index.js';
import { loadTraces } from '../../../dist/trace/load.js';
import { MIXED } from '../../support/cli.js';
import { explore, TINY } from '../../support/explore.js';

test('one thread has no race', async () => {
  expect((await explore('classes', 'bump', { threads: 1, schedules: 50 })).ok).toBe(true);
});

test('every schedule is valid, and asks only for sizes of its traces', async () => {
  const traces = await loadTraces([MIXED, TINY], () => {});
  const sizes = new Set([undefined, ...traces.flatMap((trace) => [...trace.sizes])]);
  const property = fc.property(
    fc.nat(),
    fc.constantFrom(1, 2, 3, 256),
    fc.boolean(),
    (seed, threads, earlyDetach) => {
      const schedule = drawSchedule(seed, { traces, largestRequest: 4096, earlyDetach }, threads);
      expect([findInvalidOperation(schedule), freesEverything(schedule), schedule.threads]).toEqual([
        undefined,
        true,
        threads,
      ]);
      expect(schedule.operations.length).toBeLessThanOrEqual(MAX_OPERATIONS);
      expect(schedule.operations.every(({ size }) => sizes.has(size))).toBe(true);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('the abort signal stops a search', async () => {
  const controller = new AbortController();
  const run = runExplore({
    traces: [TINY],
    signal: controller.signal,
    onProgress: () => controller.abort(new Error('enough')),
  });
  await expect(run).rejects.toThrow('enough');
});

test('our own heap passes a few schedules', async () => {
  expect(await runExplore({ traces: [MIXED], seed: 1, schedules: 20 })).toMatchObject({
    failures: [],
    warnings: [],
  });
});
