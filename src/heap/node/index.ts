import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { HeapError } from '../errors.js';
import type { SharedHeap } from '../shared-heap.js';
import type { HeapPlace } from './supervisor-thread.js';

/**
 * From now on, each thread that uses `heap` is reclaimed when it ends. A thread of its own does that, so it
 * works while the caller is blocked. It does not keep the process alive.
 *
 * Returns a function that reclaims the threads which have ended so far, and then stops.
 */
export async function supervise(heap: SharedHeap): Promise<() => Promise<void>> {
  if (typeof heap?.reclaim !== 'function') {
    throw new HeapError('BAD_ARGUMENT', 'supervise needs a SharedHeap, from create or attach');
  }
  const workerData: HeapPlace = { buffer: heap.buffer, byteOffset: heap.byteOffset };
  // The program's own flags, such as --input-type, could keep this file from loading.
  const worker = new Worker(new URL('./supervisor-thread.js', import.meta.url), { workerData, execArgv: [] });
  const exited = new Promise((resolve) => worker.once('exit', resolve));
  await once(worker, 'message');
  worker.unref();
  return async () => {
    worker.ref();
    worker.postMessage('stop');
    await exited;
  };
}
