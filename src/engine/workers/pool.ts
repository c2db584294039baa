import { Piscina } from 'piscina';
import type { Reply, StepTask, Task } from './messages.js';

/** The file that each worker runs, and the data that it finds in `workerData.data`. */
export interface WorkerScript {
  readonly url: URL;
  readonly data?: unknown;
}

const LOADER = new URL('./load-worker.cjs', import.meta.url);
const REPLAY_WORKER: WorkerScript = { url: new URL('../worker.js', import.meta.url) };

/** A worker ended, or could not start. `cause` is what it threw, or Piscina's error for an exit. */
export class WorkerEnded extends Error {
  constructor(
    cause: unknown,
    /** True if the worker had not finished any task. */
    readonly wasNew: boolean,
    /** True if it ended between two tasks, for example in a timer that an allocator had set. */
    readonly wasIdle: boolean,
  ) {
    super('a worker thread ended', { cause });
  }
}

interface Worker<PoolTask, PoolReply> {
  readonly piscina: Piscina<PoolTask, PoolReply>;
  isNew: boolean;
  ended?: WorkerEnded;
}

/**
 * The worker threads of a whole command, numbered from 0 to `size - 1`. A worker starts at its first task.
 * Each has a Piscina of its own, so that a thread number always means the same worker, with the same modules.
 */
export class Pool<
  PoolTask extends { readonly thread: number } = Task | StepTask,
  PoolReply extends object = Reply,
> {
  private readonly workers = new Map<number, Worker<PoolTask, PoolReply>>();

  private readonly adopted: { stop(): Promise<void> }[] = [];

  constructor(
    readonly size: number,
    private readonly script: WorkerScript = REPLAY_WORKER,
  ) {}

  /** Runs the task on the worker that it names. Rejects with WorkerEnded if that ends, or has ended since its last task. */
  async run(task: PoolTask): Promise<PoolReply> {
    const worker = this.workers.get(task.thread) ?? this.start(task.thread);
    if (worker.ended) throw worker.ended;
    const reply = await worker.piscina.run(task).catch((error) => {
      throw new WorkerEnded(error, worker.isNew, false);
    });
    // Piscina takes a worker that throws null or undefined for one that has finished its task.
    if (reply == null) throw new WorkerEnded(null, worker.isNew, false);
    worker.isNew = false;
    return reply;
  }

  /** Ends one worker, even if it spins or sleeps. A later task starts a new one. */
  async terminate(thread: number): Promise<void> {
    const worker = this.workers.get(thread);
    this.workers.delete(thread);
    await worker?.piscina.destroy();
  }

  /** Something that works in place of the workers, and so must end with them. */
  adopt(child: { stop(): Promise<void> }): void {
    this.adopted.push(child);
  }

  async stop(): Promise<void> {
    await Promise.all(this.adopted.splice(0).map((child) => child.stop()));
    await Promise.all([...this.workers.keys()].map((thread) => this.terminate(thread)));
  }

  private start(thread: number): Worker<PoolTask, PoolReply> {
    const piscina = new Piscina<PoolTask, PoolReply>({
      filename: LOADER.href,
      workerData: { url: this.script.url.href, data: this.script.data },
      // Code from Node's compile cache has no counters, so its work could not be counted.
      env: { ...process.env, NODE_COMPILE_CACHE: '', NODE_DISABLE_COMPILE_CACHE: '1' },
      minThreads: 1,
      maxThreads: 1,
      atomics: 'disabled',
      recordTiming: false,
    });
    const worker: Worker<PoolTask, PoolReply> = { piscina, isNew: true };
    const noteEnd = (cause: unknown): void => {
      worker.ended ??= new WorkerEnded(cause, worker.isNew, true);
    };
    piscina.on('error', noteEnd);
    // Piscina would replace an idle worker that exits, and say nothing.
    piscina.threads[0]?.on('exit', (code) => noteEnd(new Error(`worker exited with code: ${code}`)));
    this.workers.set(thread, worker);
    return worker;
  }
}
