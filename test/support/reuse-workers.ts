import { pathToFileURL } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { Pool } from '../../dist/engine/workers/pool.js';
import { holdsManyHeaps, releaseOldHeaps } from '../fixtures/threads/release-heaps.mjs';
import { fixture } from './paths.js';

const { run, stop } = Pool.prototype;
const shared = new Pool(256, { url: pathToFileURL(fixture('threads/reused-worker.mjs')) });
let unfinished = new Set();

function stopShared() {
  unfinished = new Set();
  return stop.call(shared);
}

/**
 * For the rest of the test, every command runs on one set of worker threads, which later tests use again.
 * Starting the threads would take longer than most runs do. It is not for `explore`, which has its own workers.
 */
export function reuseWorkers() {
  const spies = [
    vi.spyOn(Pool.prototype, 'run').mockImplementation(async function (task) {
      // Counting needs a thread on which the allocator has never run, and spoils that thread.
      if (task.job?.kind === 'count-work') return run.call(this, task).finally(() => stop.call(this));
      unfinished.add(task);
      const reply = await run.call(shared, { ...task, env: { ...process.env } });
      unfinished.delete(task);
      return reply;
    }),
    // The threads are replaced only when one of them hangs or has died.
    vi.spyOn(Pool.prototype, 'stop').mockImplementation(async () => unfinished.size > 0 && stopShared()),
  ];
  onTestFinished(async () => {
    for (const spy of spies) spy.mockRestore();
    // An idle worker collects no garbage, so only its end releases the heaps that it has seen.
    if (holdsManyHeaps()) await stopShared();
    releaseOldHeaps();
  });
}
