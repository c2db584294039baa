import { createHeapMemory } from '../../allocators/heap-memory.js';
import { InputError } from '../../util/input-error.js';
import { sum } from '../../util/statistics.js';
import { formatNs, plural } from '../../util/units.js';
import { allocatorFrames, describe } from '../checks/fault.js';
import { UNCAUGHT } from '../checks/null-result.js';
import type { Job, RunLimits, Step } from '../jobs.js';
import type { Failure, HeapSample, Progress } from '../result.js';
import { splitWorkload } from '../workload/split.js';
import { meanRoundOps, type Workload } from '../workload/workload.js';
import { ControlBlock, locate, OP, TRACE } from './control-block.js';
import type { PassSettings } from './host.js';
import { Mailboxes } from './mailboxes.js';
import { mailWords, type Reply, type StepTask, type Task } from './messages.js';
import { type Pool, WorkerEnded } from './pool.js';
import { ticksUntil } from './watchdog.js';

/** After a failure, the other threads get this long to send their results. */
const GRACE_MS = 400;

export interface PassHooks {
  readonly signal?: AbortSignal;
  /** Ends the job early, with the results so far and no failure. */
  readonly stop?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

export interface Outcome<Result> {
  /** One for each thread, in their order. After a failure, the threads that did not get far enough have none. */
  readonly results: readonly Result[];
  /** The size of the heap after the job, as the allocator reports it; 0 if it does not. */
  readonly heapBytes: number;
  /** The allocator's fixed control area; null if unknown. */
  readonly controlBytes: number | null;
  /** The earliest failure comes first. It may be the cause of the others. */
  readonly failures: readonly Failure[];
  /** The operations of all threads since the job began. After a failure, each thread's last burst may be missing. */
  readonly ops: number;
  /** In a job whose threads take turns: how many turns have ended. */
  readonly turns: number;
  /** For an allocator that uses the system's memory: what is resident at the end, and what was over time. */
  readonly resident?: { readonly heldBytes: number; readonly timeline: readonly HeapSample[] };
}

/** A job that has a heap of its own. */
export interface JobRunner<Result = unknown> {
  start(): Promise<Outcome<Result>>;
  /** Continues a job that waits for steps. After a failure, the job takes no more. */
  step<StepResult>(step: Step<StepResult>): Promise<Outcome<StepResult>>;
}

/** Like the workers' file, it is loaded by its path, because it knows every job. */
const NATIVE_JOB = new URL('../native/job.js', import.meta.url).href;

export function hangMessage(call: string, timeoutMs: number, stuckThreads: number): string {
  const others = stuckThreads > 1 ? `, with ${plural(stuckThreads - 1, 'other thread')} stuck too` : '';
  const cause = 'a deadlock or an endless loop (if it is only slow, raise --timeout)';
  return `${call} did not return in ${formatNs(timeoutMs * 1e6)}${others}: ${cause}`;
}

let jobs = 0;

/**
 * Runs one job on a fresh heap, and supervises it. No allocator's code runs on this thread. Whatever the
 * allocator does, each method returns, and the pool stays usable.
 */
class Coordinator<Result> implements JobRunner<Result> {
  private readonly control: ControlBlock;
  /** For each thread. */
  private readonly workloads: readonly Workload[];
  private readonly id = ++jobs;
  private readonly replies = new Map<number, Reply>();
  private readonly failures: Failure[] = [];
  private furthestOp = 0;
  private startError: string | undefined;
  /** The thread that is being terminated at the job's own request, and a promise of its end. */
  private terminating?: { readonly thread: number; readonly done: Promise<void> };

  constructor(
    private readonly pool: Pool,
    private readonly settings: PassSettings,
    private readonly job: Job<Result>,
    private readonly hooks: PassHooks,
  ) {
    if (settings.threads > pool.size)
      throw new RangeError(`${settings.threads} threads on a pool of ${pool.size}`);
    const { threads, workload } = settings;
    this.control = new ControlBlock(threads);
    this.workloads = job.splitsTraces ? splitWorkload(workload, threads) : new Array(threads).fill(workload);
  }

  start(): Promise<Outcome<Result>> {
    const { job, id } = this;
    const { host: _, ...settings } = this.settings;
    const memory = settings.memory ?? createHeapMemory(settings.workload.heapBytes, settings.allocator);
    const mailMemory = Mailboxes.allocate(settings.threads, mailWords(job));
    const shared = { ...settings, id, job, memory, mailMemory, controlMemory: this.control.memory };
    return this.run((thread) => ({ ...shared, thread, workload: this.workloads[thread] }));
  }

  step<StepResult>(step: Step<StepResult>): Promise<Outcome<StepResult>> {
    return this.run((thread) => ({ id: this.id, thread, step }));
  }

  private async run<Reported>(taskFor: (thread: number) => Task | StepTask): Promise<Outcome<Reported>> {
    const { threads } = this.settings;
    this.replies.clear();
    try {
      await this.supervise(
        Promise.all(Array.from({ length: threads }, (_, thread) => this.work(taskFor(thread)))),
      );
      return this.outcome();
    } finally {
      if (this.replies.size < threads) {
        this.control.abort();
        await this.pool.stop();
      }
    }
  }

  private async work(task: Task | StepTask): Promise<void> {
    try {
      this.replies.set(task.thread, await this.pool.run(task));
    } catch (error) {
      if (this.terminating?.thread !== task.thread) return this.threadEnded(task.thread, error);
      await this.terminating.done;
      this.terminating = undefined;
      this.control.confirmTerminated(task.thread);
      if (!this.control.aborted) await this.work({ ...task, isReplacement: true });
    }
  }

  private async supervise(done: Promise<unknown>): Promise<void> {
    const { control, job } = this;
    const { signal, stop, onProgress } = this.hooks;
    const watchdog = this.settings.host.newWatchdog(control, this.settings.timeoutMs);
    let graceMs = GRACE_MS;
    for await (const elapsedMs of ticksUntil(done)) {
      signal?.throwIfAborted();
      if (stop?.aborted && !control.aborted) control.abort();
      if (control.aborted) {
        graceMs -= elapsedMs;
        if (graceMs <= 0 && (stop?.aborted || this.knowsCause())) return;
        continue;
      }
      control.checkTimeLimit();
      this.terminateOnRequest();
      this.reportHang(watchdog.findHung(elapsedMs));
      if (job.limits) onProgress?.({ pass: this.job.pass, fraction: this.fraction(job.limits) });
      if (job.isInFileOrder) onProgress?.({ pass: this.job.pass, fraction: this.fractionInFiles() });
    }
  }

  private terminateOnRequest(): void {
    const thread = this.control.toTerminate;
    if (thread !== undefined) this.terminating ??= { thread, done: this.pool.terminate(thread) };
  }

  /** It is safe to wait for this: a thread that reports a failure has left the allocator, so it will reply. */
  private knowsCause(): boolean {
    return (
      this.startError !== undefined || this.failures.length > 0 || this.replies.has(this.control.firstToFail)
    );
  }

  private fraction({ rounds, ms }: RunLimits): number {
    const wanted = this.settings.threads * rounds * meanRoundOps(this.settings);
    return Math.min(wanted > 0 ? this.control.totalOps / wanted : 1, ms > 0 ? this.control.timeFraction : 1);
  }

  /** It never falls, although the frees at a trace's end go back to the lines that made their blocks. */
  private fractionInFiles(): number {
    const status = this.control.status(0);
    const lengths = this.settings.workload.traces.map(({ trace }) => trace.ops);
    const done = status[TRACE] in lengths ? sum(lengths.slice(0, status[TRACE])) + status[OP] : 0;
    this.furthestOp = Math.max(this.furthestOp, done);
    return Math.min(1, this.furthestOp / Math.max(1, sum(lengths)));
  }

  private reportHang(threads: readonly number[]): void {
    for (const thread of threads) {
      const { place, call } = locate(thread, this.control.status(thread), this.workloads[thread]);
      const message = hangMessage(call, this.settings.timeoutMs, threads.length);
      this.fail({ kind: 'hang', pass: this.job.pass, ...place, message });
    }
  }

  private threadEnded(thread: number, ending: unknown): void {
    const {
      cause: error,
      wasNew,
      wasIdle,
    } = ending instanceof WorkerEnded ? ending : new WorkerEnded(ending, true, false);
    if (wasNew && !this.control.hasPassedBarrier) {
      // No allocator has run on this thread yet, so the machine is at fault.
      this.startError ??= `cannot start ${plural(this.settings.threads, 'worker thread')}: ${describe(error)}`;
      this.control.abort();
      return;
    }
    const { place, call } = wasIdle
      ? { place: { thread, trace: null, line: null }, call: 'a callback' }
      : locate(thread, this.control.status(thread), this.workloads[thread]);
    const code = /^worker exited with code: (-?\d+)/.exec(error instanceof Error ? error.message : '')?.[1];
    const where = { pass: this.job.pass, ...place };
    if (code !== undefined) {
      this.fail({
        kind: 'thread-exit',
        ...where,
        message: `${call} ended its thread, with exit code ${code}`,
      });
    } else {
      const message = `${UNCAUGHT} ${describe(error)}`;
      this.fail({ kind: 'exception', ...where, message, stack: allocatorFrames(error) });
    }
  }

  private fail(failure: Failure): void {
    this.failures.push(failure);
    this.control.abort(failure.thread ?? undefined);
  }

  private outcome<Reported>(): Outcome<Reported> {
    const replies = [...this.replies].sort(([a], [b]) => a - b).map(([, reply]) => reply);
    const inputError = this.startError ?? replies.find((reply) => reply.inputError)?.inputError;
    if (inputError) throw new InputError(inputError);
    const rank = (failure: Failure): number => (failure.thread === this.control.firstToFail ? 0 : 1);
    const failures = [...this.failures, ...replies.flatMap((reply) => reply.failure ?? [])];
    return {
      results: replies.flatMap(({ result }) => (result ? [result as Reported] : [])),
      heapBytes: Math.max(0, ...replies.map(({ heapBytes }) => heapBytes ?? 0)),
      controlBytes: replies.find(({ controlBytes }) => controlBytes !== undefined)?.controlBytes ?? null,
      ops: this.control.totalOps,
      turns: this.control.turn,
      failures: failures.sort((a, b) => rank(a) - rank(b)),
    };
  }
}

/** The job runs on the workers of `pool`, or in a child process that ends when the pool stops. */
export function runnerOf<Result>(
  pool: Pool,
  settings: PassSettings,
  job: Job<Result>,
  hooks: PassHooks,
): JobRunner<Result> {
  if (!settings.allocator.process || job.needsNoAllocator) return new Coordinator(pool, settings, job, hooks);
  const native = import(NATIVE_JOB).then(
    ({ NativeJob }): JobRunner<Result> => new NativeJob(pool, settings, job, hooks),
  );
  return { start: async () => (await native).start(), step: async (step) => (await native).step(step) };
}

/** Runs a job that takes no steps. */
export function coordinate<Result>(
  pool: Pool,
  settings: PassSettings,
  job: Job<Result>,
  hooks: PassHooks,
): Promise<Outcome<Result>> {
  return runnerOf(pool, settings, job, hooks).start();
}
