import { Piscina } from 'piscina';
import type { Reply, Task } from './messages.js';

/** The worker threads of a whole command. Passes run on it one after another, on up to `size` threads. */
export class Pool {
  /** Told of an error in a worker that has no task, such as one from an allocator's timer. */
  onStrayError: (error: unknown) => void = () => {};
  private piscina: Piscina<Task, Reply> | undefined;

  constructor(readonly size: number) {}

  private start(): Piscina<Task, Reply> {
    this.piscina ??= new Piscina<Task, Reply>({
      filename: new URL('./worker.js', import.meta.url).href,
      // A barrier needs every task on a thread of its own.
      minThreads: this.size,
      maxThreads: this.size,
      atomics: 'disabled',
      recordTiming: false,
    }).on('error', (error) => this.onStrayError(error));
    return this.piscina;
  }

  run(task: Task): Promise<Reply> {
    return this.start().run(task);
  }

  /** Ends the threads, even ones that spin or sleep. A later pass starts new ones. */
  async stop(): Promise<void> {
    const { piscina } = this;
    this.piscina = undefined;
    await piscina?.destroy();
  }
}
