import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { describe, expect, it } from 'vitest';
import { abortTasks } from '../../../build/soak/aborts.js';
import { terminateUnderLoad } from '../../../build/soak/terminations.js';
import { fixture } from '../../support/paths.js';

describe.each([true, false])('with threadCache %s', (threadCache) => {
  it('a thread can be stopped at every step of many calls, and so can its reclaimer', async () => {
    const workerData = {
      threadCache,
      eagerPages: true,
      seed: Number(process.env.SEED ?? 1),
      calls: Number(process.env.CALLS ?? 300),
    };
    const worker = new Worker(fixture('recovery/every-step.mjs'), { workerData });
    const [{ steps, nestedSteps }] = await once(worker, 'message');
    expect(steps).toBeGreaterThan(3000);
    expect(nestedSteps).toBeGreaterThan(100);
  });

  it.each([true, false])('threads can be terminated under load (supervised: %s)', async (supervised) => {
    const { lostBytes } = await terminateUnderLoad({ terminations: 15, threadCache, supervised, seed: 1 });
    expect(lostBytes).toBeLessThan(15 * 16_384);
  });

  it('a thread can be stopped at every step of the calls of a scope, and loses no block of the central heap', async () => {
    const workerData = {
      threadCache,
      eagerPages: true,
      seed: Number(process.env.SEED ?? 1),
      calls: Number(process.env.CALLS ?? 100),
      inScopes: true,
    };
    const [{ steps }] = await once(new Worker(fixture('recovery/every-step.mjs'), { workerData }), 'message');
    expect(steps).toBeGreaterThan(1000);
  });

  it.each(['scratch', 'sort'])(
    'aborts of the task %s lose at most the result that it had just kept',
    async (task) => {
      const lost = await abortTasks({ task, aborts: 24, threadCache, seed: 1 });
      expect(lost.filter((size) => size > 64)).toEqual([]);
    },
  );

  it('a supervised program can abort Piscina tasks, and exits by itself', async () => {
    const run = await promisify(execFile)(process.execPath, [
      fixture('recovery/aborted-tasks.mjs'),
      String(threadCache),
    ]);
    expect(run).toEqual({ stdout: '[]\n', stderr: '' });
  });
});

it('with pool.run in place of runTask, a task writes to a block that its caller has taken back', async () => {
  const settings = { task: 'sort', aborts: 100, threadCache: true, seed: 1, isHasty: true };
  await expect(abortTasks(settings)).rejects.toThrow('after it had settled');
});
