import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import threads from 'node:worker_threads';
import { Piscina } from 'piscina';
import { expect, it, onTestFinished } from 'vitest';
import { SharedHeap } from '../../../dist/heap/index.js';
import { runTask, supervise } from '../../../dist/heap/node/index.js';
import { fixture } from '../../support/paths.js';

async function startPool(maxThreads) {
  const heap = SharedHeap.create({ bytes: 16 << 20 });
  const stop = await supervise(heap);
  const [filename, execArgv] = [fixture('recovery/tasks.mjs'), ['--no-experimental-require-module']];
  const pool = new Piscina({ filename, workerData: heap.buffer, maxThreads, execArgv });
  onTestFinished(() => pool.destroy().then(stop));
  return { heap, pool };
}

/** Starts a task that allocates in a scope, and then counts for ever. */
function hold(pool, signal) {
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const outcome = runTask(pool, counter, { name: 'hold', signal }).catch((error) => error);
  return { outcome, hasBegun: () => expect.poll(() => counter[0], { timeout: 60_000 }).not.toBe(0) };
}

it("passes on a task's result and its error", async () => {
  const { pool } = await startPool(1);
  expect(await runTask(pool, 21)).toBe(42);
  await expect(runTask(pool, 'no')).rejects.toThrow('no number');
  await expect(runTask({}, 1)).rejects.toMatchObject({ code: 'BAD_ARGUMENT' });
});

it('refuses Piscina 4, which does not say when it ends a thread', async () => {
  class OldPiscina extends Piscina {
    static version = '4.9.4';
  }
  await expect(runTask(new OldPiscina({ minThreads: 0 }), 1)).rejects.toThrow('needs Piscina 5 or later');
});

it('rejects several tasks of one signal only when their threads have stopped and their scopes are freed', async () => {
  const { heap, pool } = await startPool(2);
  const controller = new AbortController();
  const tasks = [hold(pool, controller.signal), hold(pool, controller.signal)];
  for (const task of tasks) await task.hasBegun();
  const workers = pool.threads;
  const queued = hold(pool, controller.signal);
  controller.abort('enough');
  expect(await Promise.race([...tasks, queued].map(({ outcome }) => outcome))).toMatchObject({
    name: 'AbortError',
    cause: 'enough',
  });
  expect([workers.map(({ threadId }) => threadId), heap.stats().usedBytes]).toEqual([[-1, -1], 0]);
});

it('rejects a queued task at once, and leaves the running one alone', async () => {
  const { heap, pool } = await startPool(1);
  const running = hold(pool);
  await running.hasBegun();
  const controller = new AbortController();
  const queued = hold(pool, controller.signal);
  controller.abort();
  expect([(await queued.outcome).name, heap.liveBlocks().length]).toEqual(['AbortError', 1]);
  pool.destroy();
  expect([(await running.outcome).message, heap.liveBlocks()]).toEqual(['Terminating worker thread', []]);
});

it('supervision says that it has ended with its thread, and makes no worker wait', async () => {
  const run = await promisify(execFile)(process.execPath, [fixture('recovery/supervisor-ends.mjs')]);
  expect(run.stdout).toBe('waits: 0\nwaits: 0\n');
  expect(run.stderr.match(/HeapWarning: The thread that called supervise\(\) has ended/g)).toHaveLength(1);
});

it('supervise names the versions of Node that it needs', async () => {
  const { postMessageToThread } = threads;
  onTestFinished(() => Object.assign(threads, { postMessageToThread }));
  threads.postMessageToThread = undefined;
  await expect(supervise(SharedHeap.create({ bytes: 1 << 20 }))).rejects.toThrow('22.5');
});
