import { createHeapMemory } from '../../allocators/heap-memory.js';
import { InputError } from '../../util/input-error.js';
import { formatNs, plural } from '../../util/units.js';
import { Mailboxes } from '../replay/mailboxes.js';
import { roundOpsOf } from '../replay/workload.js';
import type { Failure, Progress } from '../result.js';
import { allocatorFrames, describe } from '../verify/fault.js';
import { ControlBlock } from './control-block.js';
import { locate } from './failure-location.js';
import { type Job, type Metrics, mailWords, type PassSettings, type Reply } from './messages.js';
import type { Pool } from './pool.js';
import { ticksUntil, Watchdog } from './watchdog.js';

/** After a failure, how long the other threads get to hand in their figures. */
const GRACE_MS = 400;

export interface PassHooks {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

export interface Outcome {
  readonly figures: readonly Metrics[];
  /** The first to happen comes first. The rest may follow from it. */
  readonly failures: readonly Failure[];
}

/** The coordinator's side of one pass. No allocator's code runs on this thread. */
class Coordinator {
  private readonly board: ControlBlock;
  private readonly replies = new Map<number, Reply>();
  private readonly failures: Failure[] = [];
  private startError: string | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly settings: PassSettings,
    private readonly job: Job,
  ) {
    this.board = new ControlBlock(settings.threads);
  }

  async run(hooks: PassHooks): Promise<Outcome> {
    const done = this.launch();
    try {
      await this.supervise(done, hooks);
      return this.outcome();
    } finally {
      this.board.abort();
      if (this.replies.size < this.settings.threads) await this.pool.stop();
    }
  }

  private launch(): Promise<unknown> {
    const { settings, job, pool } = this;
    const arena = settings.arena ?? createHeapMemory(settings.workload.heapBytes, settings.allocator.program);
    const mailMemory = Mailboxes.allocate(settings.threads, mailWords(job));
    const shared = { ...settings, job, arena, mailMemory, boardMemory: this.board.memory };
    pool.onStrayError = (error) => this.threadEnded(null, error);
    const tasks = Array.from({ length: settings.threads }, (_, thread) =>
      pool.run({ ...shared, thread }).then(
        (reply) => this.replies.set(thread, reply),
        (error) => this.threadEnded(thread, error),
      ),
    );
    return Promise.all(tasks);
  }

  private async supervise(done: Promise<unknown>, { signal, onProgress }: PassHooks): Promise<void> {
    const { board } = this;
    const watchdog = new Watchdog(board, this.settings.timeoutMs);
    let graceMs = GRACE_MS;
    for await (const elapsedMs of ticksUntil(done)) {
      signal?.throwIfAborted();
      if (board.aborted) {
        graceMs -= elapsedMs;
        if (graceMs <= 0 && this.knowsWhy()) return;
        continue;
      }
      board.keepTime();
      this.reportHang(watchdog.findHung(elapsedMs));
      onProgress?.({ pass: this.job.pass, fraction: this.fraction() });
    }
  }

  /** The first thread to fail is past the allocator's code, so its reply is sure to come. */
  private knowsWhy(): boolean {
    return (
      this.startError !== undefined || this.failures.length > 0 || this.replies.has(this.board.firstToFail)
    );
  }

  private fraction(): number {
    const { threads, workload } = this.settings;
    const { rounds, ms } = this.job.extent;
    const wanted = threads * rounds * roundOpsOf(workload);
    return Math.min(wanted > 0 ? this.board.totalOps / wanted : 1, ms > 0 ? this.board.timeFraction : 1);
  }

  private reportHang(threads: readonly number[]): void {
    const wait = formatNs(this.settings.timeoutMs * 1e6);
    const company =
      threads.length > 1 ? `, with ${plural(threads.length - 1, 'other thread')} stuck too` : '';
    const cause = 'a deadlock or an endless loop (if it is only slow, raise --timeout)';
    for (const thread of threads) {
      const { place, call } = locate(thread, this.board.status(thread), this.settings.workload);
      const message = `${call} did not return in ${wait}${company}: ${cause}`;
      this.fail({ kind: 'hang', pass: this.job.pass, ...place, message });
    }
  }

  private threadEnded(thread: number | null, error: unknown): void {
    if (thread !== null && !this.board.hasOpened) {
      // No allocator has run yet, so this is the machine's doing.
      this.startError ??= `cannot start ${plural(this.settings.threads, 'worker thread')}: ${describe(error)}`;
      this.board.abort();
      return;
    }
    const { place, call } =
      thread === null
        ? { place: { thread, trace: null, line: null }, call: 'a callback' }
        : locate(thread, this.board.status(thread), this.settings.workload);
    const code = /^worker exited with code: (\d+)/.exec(error instanceof Error ? error.message : '')?.[1];
    const where = { pass: this.job.pass, ...place };
    if (code !== undefined) {
      this.fail({
        kind: 'thread-exit',
        ...where,
        message: `${call} ended its thread, with exit code ${code}`,
      });
    } else {
      const message = `the thread died of an uncaught ${describe(error)}`;
      this.fail({ kind: 'exception', ...where, message, stack: allocatorFrames(error) });
    }
  }

  private fail(failure: Failure): void {
    this.failures.push(failure);
    this.board.abort(failure.thread ?? undefined);
  }

  private outcome(): Outcome {
    const replies = [...this.replies.values()];
    const inputError = this.startError ?? replies.find((reply) => reply.inputError)?.inputError;
    if (inputError) throw new InputError(inputError);
    const rank = (failure: Failure): number => (failure.thread === this.board.firstToFail ? 0 : 1);
    const failures = [...this.failures, ...replies.flatMap((reply) => reply.failure ?? [])];
    return {
      figures: replies.map((reply) => reply.figures),
      failures: failures.sort((a, b) => rank(a) - rank(b)),
    };
  }
}

/** Runs one job on a fresh heap. Whatever the allocator does, it returns, and leaves the pool usable. */
export function coordinate(pool: Pool, settings: PassSettings, job: Job, hooks: PassHooks): Promise<Outcome> {
  if (settings.threads > pool.size)
    throw new RangeError(`${settings.threads} threads on a pool of ${pool.size}`);
  return new Coordinator(pool, settings, job).run(hooks);
}
