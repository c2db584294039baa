import type { Worker } from 'node:worker_threads';
import { HeapError } from '../errors.js';
import { endedThreadsReclaimed } from './supervise.js';

/** The part of a Piscina pool that `runTask` uses. It needs Piscina 5 or later. */
export interface TaskPool<Task, Result, Options> {
  run(task: Task, options?: Options): Promise<Result>;
  readonly threads: Worker[];
  on(event: 'workerDestroy', listener: (worker: { readonly id: number }) => void): unknown;
}

/** For each pool, the threads that it has ended and that are not yet reclaimed. */
const endingThreads = new WeakMap<object, Set<Promise<void>>>();

/**
 * `pool.run`, but if the pool ends the task's thread, as it does for an abort, then this rejects only when that
 * thread has stopped and `supervise` has reclaimed it. So the caller may free what the task was using.
 */
export async function runTask<Task, Result, Options>(
  pool: TaskPool<Task, Result, Options>,
  task: Task,
  options?: Options,
): Promise<Result> {
  if (typeof pool?.run !== 'function' || typeof pool.on !== 'function' || !('threads' in pool))
    throw new HeapError('BAD_ARGUMENT', 'runTask needs a Piscina pool');
  // An older pool does not say when it ends a thread.
  const { version = '' } = pool.constructor as { version?: string };
  if (Number.parseInt(version, 10) < 5)
    throw new HeapError(
      'BAD_ARGUMENT',
      `runTask needs Piscina 5 or later, and this pool's version is ${version}`,
    );
  const ending = endingThreads.get(pool) ?? watch(pool);
  try {
    return await pool.run(task, options);
  } catch (error) {
    // Piscina does not say which thread had the task. It has begun to end that thread before we get here.
    await Promise.all(ending);
    throw error;
  }
}

function watch<Task, Result, Options>(pool: TaskPool<Task, Result, Options>): Set<Promise<void>> {
  const ending = new Set<Promise<void>>();
  endingThreads.set(pool, ending);
  pool.on('workerDestroy', ({ id }) => {
    // During this event the worker is still in `threads`. Its id is -1 if it has already exited.
    const worker = id === -1 ? undefined : pool.threads.find(({ threadId }) => threadId === id);
    const exited = new Promise((resolve) => (worker ? worker.once('exit', resolve) : resolve(undefined)));
    const reclaimed: Promise<void> = exited.then(endedThreadsReclaimed).then(() => {
      ending.delete(reclaimed);
    });
    ending.add(reclaimed);
  });
  return ending;
}
