import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { describe, expect, it } from 'vitest';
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

  it('a supervised program can abort Piscina tasks, and exits by itself', async () => {
    const run = await promisify(execFile)(process.execPath, [
      fixture('recovery/aborted-tasks.mjs'),
      String(threadCache),
    ]);
    expect(run).toEqual({ stdout: '[]\n', stderr: '' });
  });
});
