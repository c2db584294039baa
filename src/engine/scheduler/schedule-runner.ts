import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import { InputError } from '../../util/input-error.js';
import { describe } from '../checks/fault.js';
import type { Operation, Switch } from '../sequences/operations.js';
import { EmptyHeaps } from '../workers/empty-heaps.js';
import { Pool, WorkerEnded } from '../workers/pool.js';
import { type ThreadState, ticksUntil, Watchdog } from '../workers/watchdog.js';
import { Ending, type Event, ExecutionState, MAX_THREADS, Mode, Word } from './execution-state.js';
import type { PostedTask, ScheduleFault, ScheduleReply, WorkerSetup } from './messages.js';
import type { Schedule } from './schedule.js';
import { hangFault, stuckFault } from './stuck.js';

/** What is reset before a schedule, from the cheapest to the slowest. Each includes those before it. */
export const RENEWALS = ['heap', 'module', 'threads'] as const;
export type Renewal = (typeof RENEWALS)[number];

export interface ScheduleRun {
  readonly renew: Renewal;
  readonly logEvents?: boolean;
  readonly timeoutMs?: number;
}

export interface ScheduleResult {
  readonly fault?: ScheduleFault;
  /** The operation that the failing thread had reached. */
  readonly operation?: Operation;
  readonly fingerprint: number;
  /** For each operation, its place in the order in which they ended. Those that did not end come last. */
  readonly endRanks: readonly number[];
  /** After a failure: the same schedule, with every switch that it made listed in its operations. */
  readonly script: Schedule;
  readonly events: readonly Event[];
}

/** Starting a thread and compiling a module take a while on a busy machine, however short the timeout. */
const LOAD_TIMEOUT_MS = 10_000;
/** Node never frees an imported module, so the threads are replaced after this many imports. */
const MAX_IMPORTS = 1000;

function threadExit(error: unknown, thread: number): ScheduleFault {
  return {
    kind: 'thread-exit',
    thread,
    message: `the thread ended: ${describe(error instanceof WorkerEnded ? error.cause : error)}`,
  };
}

function scriptOf(schedule: Schedule, state: ExecutionState): Schedule {
  const switches = schedule.operations.map((): Switch[] => []);
  for (let at = 0; at < 3 * state.words[Word.switches]; at += 3) {
    switches[state.switches[at]].push([state.switches[at + 1], state.switches[at + 2]]);
  }
  const operations = schedule.operations.map((operation, index) => ({
    ...operation,
    switches: switches[index].length > 0 ? switches[index] : undefined,
  }));
  return { ...schedule, operations, strategy: { kind: 'script' } };
}

/** Runs schedules, one at a time. It owns the worker threads and the heap that they use. */
export class ScheduleRunner {
  private readonly state = new ExecutionState();
  private readonly setup: WorkerSetup;
  private readonly pool: Pool<PostedTask, ScheduleReply>;
  private readonly heaps: EmptyHeaps;
  private imports = 0;

  constructor(
    allocator: AllocatorSpec,
    readonly heapBytes: number,
    private readonly timeoutMs: number,
    private readonly signal?: AbortSignal,
  ) {
    this.heaps = new EmptyHeaps(allocator);
    this.setup = { allocator, ...this.heaps.take(heapBytes), stateMemory: this.state.memory };
    this.pool = new Pool(MAX_THREADS, {
      url: new URL('./thread/worker.js', import.meta.url),
      data: this.setup,
    });
  }

  async run(
    schedule: Schedule,
    { renew, logEvents = false, timeoutMs = this.timeoutMs }: ScheduleRun,
  ): Promise<ScheduleResult> {
    const { state } = this;
    this.signal?.throwIfAborted();
    await this.heaps.releaseUsed(() => this.stop());
    const heap = this.heaps.take(this.heapBytes);
    const newHeap = heap.heapMemory === this.setup.heapMemory ? undefined : heap;
    const reload = renew !== 'heap' || newHeap !== undefined;
    this.imports +=
      Number(reload) + schedule.operations.filter(({ call }) => call === 'attach').length - schedule.threads;
    if (renew === 'threads' || this.imports > MAX_IMPORTS) await this.stop();
    this.resetState(schedule);
    const replies: ScheduleReply[] = [];
    const scheduleJson = JSON.stringify(schedule);
    const tasks = Array.from({ length: schedule.threads }, async (_, thread) => {
      replies.push(
        await this.perform({ thread, scheduleJson, newHeap, reload, logEvents }, schedule.threads),
      );
    });
    const hung = await this.hangs(Promise.all(tasks), timeoutMs);
    const fault = this.faultOf(schedule, replies, hung && timeoutMs);
    const result: ScheduleResult = {
      fault,
      operation: fault?.thread == null ? undefined : schedule.operations[state.operation[fault.thread]],
      fingerprint: state.words[Word.fingerprint],
      endRanks: schedule.operations.map((_, at) => state.done[at] || schedule.operations.length + at),
      script: fault ? scriptOf(schedule, state) : schedule,
      events: state.events(),
    };
    if (hung || fault?.kind === 'thread-exit') await this.stop();
    this.signal?.throwIfAborted();
    return result;
  }

  /** Ends the threads, even ones that spin or sleep. A later schedule starts new ones. */
  async stop(): Promise<void> {
    this.imports = 0;
    await this.pool.stop();
  }

  private resetState({ operations, strategy }: Schedule): void {
    const { state } = this;
    state.reset();
    for (let index = operations.length - 1; index >= 0; index--)
      state.operation[operations[index].thread] = index;
    if (strategy.kind === 'pct') state.priority.set(strategy.priorities);
    state.giveTurn(0);
  }

  private async perform(task: PostedTask, threads: number): Promise<ScheduleReply> {
    try {
      return await this.pool.run(task);
    } catch (error) {
      this.state.end(Ending.fault, threads);
      return { fault: threadExit(error, task.thread) };
    }
  }

  /** Only one thread runs at a time, so the watchdog sees the whole schedule as one thread. */
  private async hangs(finished: Promise<unknown>, timeoutMs: number): Promise<boolean> {
    const { words, mode } = this.state;
    const stateOf = (): ThreadState => {
      const loaded = mode[words[Word.running]] !== Mode.loading;
      // After the schedule's end, the tester may still be waiting for a thread that has not loaded.
      const phase = loaded && words[Word.ending] === Ending.none ? 'allocator' : 'loading';
      return { heartbeat: `${Atomics.load(words, Word.heartbeat)} ${loaded}`, phase };
    };
    const watchdog = new Watchdog({ threads: 1, loadTimeoutMs: LOAD_TIMEOUT_MS, stateOf }, timeoutMs);
    for await (const elapsedMs of ticksUntil(finished)) {
      this.signal?.throwIfAborted();
      if (watchdog.findHung(elapsedMs).length > 0) return true;
    }
    return false;
  }

  private faultOf(
    schedule: Schedule,
    replies: readonly ScheduleReply[],
    hungAfterMs: number | false,
  ): ScheduleFault | undefined {
    const { state } = this;
    const inputError = replies.find((reply) => reply.inputError)?.inputError;
    if (inputError) throw new InputError(inputError);
    const ending = state.words[Word.ending];
    if (ending === Ending.asleep || ending === Ending.livelock) {
      return stuckFault(ending === Ending.livelock, state, schedule, backendOf(this.setup.allocator));
    }
    const fault = replies.find((reply) => reply.fault)?.fault;
    return fault ?? (hungAfterMs === false ? undefined : hangFault(state, schedule, hungAfterMs));
  }
}
