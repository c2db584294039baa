import { once } from 'node:events';
import threads, { getEnvironmentData, MessageChannel, setEnvironmentData, Worker } from 'node:worker_threads';
import { HeapError } from '../errors.js';
import { HeapRecorder } from '../recorder/heap-recorder.js';
import type { SharedHeap } from '../shared-heap.js';
import type { CatchUpRequest, HeapPlace } from './supervisor-thread.js';

/** The thread ids of the supervisors that this thread has started. Its workers inherit the list. */
const SUPERVISORS = 'heapstress.supervisors';

function supervisors(): number[] {
  return (getEnvironmentData(SUPERVISORS) as number[] | undefined) ?? [];
}

/**
 * From now on, each thread that uses `heap` is reclaimed when it ends. A thread of its own does that, so it
 * works while the caller is blocked. It does not keep the process alive, and it ends with the caller's thread.
 *
 * Returns a function that reclaims the threads which have ended so far, and then stops.
 */
export async function supervise(heap: SharedHeap): Promise<() => Promise<void>> {
  if (typeof heap?.reclaim !== 'function') {
    throw new HeapError('BAD_ARGUMENT', 'supervise needs a SharedHeap, from create or attach');
  }
  if (typeof threads.postMessageToThread !== 'function') {
    const message = `supervise needs Node 20.19 or a later 20, or Node 22.5 or later, and this is ${process.version}`;
    throw new HeapError('BAD_SETTING', message);
  }
  const log = heap instanceof HeapRecorder ? heap.log : undefined;
  const workerData: HeapPlace = { buffer: heap.buffer, byteOffset: heap.byteOffset, log };
  // The program's own flags, such as --input-type, could keep this file from loading.
  const worker = new Worker(new URL('./supervisor-thread.js', import.meta.url), { workerData, execArgv: [] });
  const { threadId } = worker;
  const exited = new Promise((resolve) => worker.once('exit', resolve));
  await once(worker, 'message');
  worker.unref();
  setEnvironmentData(SUPERVISORS, [...supervisors(), threadId]);
  return async () => {
    worker.ref();
    worker.postMessage('stop');
    await exited;
    setEnvironmentData(
      SUPERVISORS,
      supervisors().filter((id) => id !== threadId),
    );
  };
}

/** Resolves once every supervisor has reclaimed the threads that have ended so far. */
export async function endedThreadsReclaimed(): Promise<void> {
  const catchUp = async (supervisor: number): Promise<void> => {
    const { port1, port2 } = new MessageChannel();
    // A listener for messages keeps the process alive. The port also closes if the supervisor ends.
    const closed = once(
      port1.on('message', () => {}),
      'close',
    );
    const request: CatchUpRequest = { done: port2 };
    threads.postMessageToThread(supervisor, request, [port2]).catch(() => port1.close());
    await closed;
  };
  await Promise.all(supervisors().map(catchUp));
}
