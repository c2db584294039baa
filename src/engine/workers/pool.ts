import { Piscina } from 'piscina';
import type { Reply, Task } from './messages.js';

/** The file that each worker runs, and the data that it is given once, at its start. */
export interface WorkerScript {
  readonly url: URL;
  readonly data?: unknown;
}

const REPLAY_WORKER: WorkerScript = { url: new URL('./worker.js', import.meta.url) };

/**
 * The worker threads of a whole command, numbered from 0 to `size - 1`. A worker starts at its first task.
 * Each has a Piscina of its own, so that a thread number always means the same worker, with the same modules.
 */
export class Pool<PoolTask extends { readonly thread: number } = Task, PoolReply = Reply> {
  /** Called for an error in a worker that has no task, such as one thrown by an allocator's timer. */
  onStrayError: (error: unknown, thread: number) => void = () => {};
  private readonly workers = new Map<number, Piscina<PoolTask, PoolReply>>();

  constructor(
    readonly size: number,
    private readonly script: WorkerScript = REPLAY_WORKER,
  ) {}

  /** Runs the task on the worker that it names. Rejects if that worker cannot start, or ends. */
  async run(task: PoolTask): Promise<PoolReply> {
    return (this.workers.get(task.thread) ?? this.start(task.thread)).run(task);
  }

  /** Ends the workers, even ones that spin or sleep. A later task starts a new one. */
  async stop(): Promise<void> {
    const workers = [...this.workers.values()];
    this.workers.clear();
    await Promise.all(workers.map((worker) => worker.destroy()));
  }

  private start(thread: number): Piscina<PoolTask, PoolReply> {
    const worker = new Piscina<PoolTask, PoolReply>({
      filename: this.script.url.href,
      workerData: this.script.data,
      minThreads: 1,
      maxThreads: 1,
      atomics: 'disabled',
      recordTiming: false,
    }).on('error', (error) => this.onStrayError(error, thread));
    this.workers.set(thread, worker);
    return worker;
  }
}
