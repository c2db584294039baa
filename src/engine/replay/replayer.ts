import { performance } from 'node:perf_hooks';
import { sharedNow } from '../../util/clock.js';
import { Random } from '../../util/random.js';
import type { RunLimits } from '../jobs.js';
import { ACTIVITY, Activity, HEARTBEAT, NO_TRACE, TRACE } from '../workers/control-block.js';
import type { Task } from '../workers/messages.js';
import type { WorkerContext } from '../workers/session.js';
import { SLOTS_IN_RUN } from '../workload/workload.js';
import type { PartOrder } from './part-order.js';
import { type Cursor, Schedule } from './schedule.js';

export interface ReplayCounts {
  readonly ops: number;
  /** Blocks that this thread freed for other threads. */
  readonly crossFrees: number;
  /** From the start barrier to this thread's last call. */
  readonly elapsedMs: number;
}

/**
 * Each free adds `crossFree` times this to a credit. The free that brings the credit to this value is handed
 * to another thread. That needs no random number in the loop.
 */
export const CROSS_FREE_UNIT = 1 << 20;
/** After each burst, a thread checks this many other threads' rings. */
const RINGS_POLLED = 8;
/** A bare pass collects this many blocks before it posts them, to save atomic operations. */
const BATCH = 32;

/** The part of a replay that calls the allocator. */
export interface Loop {
  /** The size of a block's record in `Cursor.blocks`, in words. */
  readonly blockWords: number;
  readonly longestBurst: number;
  /** See CROSS_FREE_UNIT. */
  credit: number;
  /** Called after each whole round. */
  endRound?(): void;
  /** Replays up to `end`, or until the mailbox is full, and moves the cursor. */
  burst(cursor: Cursor, end: number): void;
  /** Frees the blocks, if any, that these operations left in their slots. */
  freeLeftovers(cursor: Cursor, ops: Uint32Array): void;
  /** Frees the records in `mail.taken`. */
  freeTaken(count: number): void;
}

export function crossFreeStep({ threads, crossFree, workload }: Task): number {
  return threads > 1 && workload.traces.some(({ part }) => !part)
    ? Math.ceil(crossFree * CROSS_FREE_UNIT)
    : 0;
}

/**
 * Runs one thread's rounds. A burst is a short run of operations from one trace. Between bursts, the thread
 * exchanges blocks to free with the other threads.
 */
export class Replayer {
  /** The rounds that this thread has finished. */
  rounds = 0;
  crossFrees = 0;
  /** The time spent on waiting for the other workers of a trace, and on waking them. */
  waitedMs = 0;
  /** When the last round of `run` ended, on the clock of `sharedNow`. */
  roundsEndedMs = 0;
  /** Holds one number: the operations of the traces that this thread has replayed. */
  readonly ops: Float64Array;
  private readonly random: Random;
  private readonly schedule: Schedule;
  private readonly hasCrossFrees: boolean;
  /**
   * If true, a thread whose ring is full waits for a receiver, so the share of cross-thread frees is exact.
   * In a bare pass it frees the blocks itself, because the wait would be timed as the allocator's.
   */
  private readonly waitsForReceiver: boolean;
  private neighbour = 0;
  /** Frees of blocks that the traces left live, and of mail, less the frees that this thread has mailed. */
  private extraCalls = 0;
  /** The trace of the current burst, and the position at which that burst ends. */
  private cursor: Cursor | undefined = undefined;
  private burstEnd = 0;
  /** How many threads of the open trace have ended on this worker, and whether one has just done so. */
  private threadsEnded = 0;
  private hasThreadEnded = false;

  constructor(
    private readonly context: WorkerContext,
    private readonly loop: Loop,
    /** Runs in `run`, after the last operation of each thread that a trace ends. */
    private readonly onThreadEnd?: () => Promise<void>,
  ) {
    const { task, control } = context;
    this.ops = control.opsCounter(task.thread);
    this.random = new Random(task.seed, task.thread);
    this.schedule = new Schedule(task.workload, this.random, loop.blockWords);
    this.hasCrossFrees = crossFreeStep(task) > 0;
    this.waitsForReceiver = task.job.pass !== 'bare';
    this.neighbour = task.thread;
  }

  /** The calls that this thread has made into the allocator. */
  get calls(): number {
    return this.ops[0] + this.extraCalls;
  }

  get isBetweenRounds(): boolean {
    return this.schedule.open.length === 0;
  }

  /** Waits for the other threads, and then replays whole rounds. Afterwards this thread holds no block. */
  async run({ rounds, ms }: Pick<RunLimits, 'rounds' | 'ms'>): Promise<void> {
    const { control, status } = this.context;
    const goal = this.rounds + rounds;
    this.startTogether();
    // On busy cores, one thread could finish a short trace before the next has begun, and blocks that threads get
    // twice would never be live together. So each thread waits for the others with its first block.
    this.advance(1);
    control.barrier(status, ms || Infinity);
    for (;;) {
      if (this.hasThreadEnded) await this.onThreadEnd?.();
      this.hasThreadEnded = false;
      if (this.rounds >= goal && this.isBetweenRounds && !(ms > 0 && this.hasTimeForRound())) break;
      this.advance(this.loop.longestBurst);
    }
    this.roundsEndedMs = sharedNow();
    this.stop();
  }

  /**
   * Replays whole rounds while only one thread runs at a time, `turnOps` operations in each turn or until it must
   * wait. So every run makes the same calls in the same order. Afterwards this thread holds no block.
   */
  runInTurns(rounds: number, turnOps: number): void {
    const { control, status, task } = this.context;
    const [goal, firstTurn] = [this.rounds + rounds, control.turn];
    this.startTogether();
    for (let turn = 0, hasStopped = false, isOver = false; !isOver; turn++) {
      control.awaitTurn(firstTurn + turn * task.threads + task.thread, status);
      if (this.rounds === goal && !hasStopped) {
        this.stop();
        control.markFinished();
        hasStopped = true;
      }
      const end = this.ops[0] + turnOps;
      while (this.rounds < goal && this.ops[0] < end && this.tryToAdvance(end - this.ops[0]));
      isOver = control.allFinished;
      control.endTurn(true);
    }
    control.barrier(status);
  }

  /** Replays up to `maxOps` operations of one burst, or waits a moment. The order of work depends only on the seed. */
  advance(maxOps: number): void {
    if (this.tryToAdvance(maxOps)) return;
    const { control, status } = this.context;
    // The worker that this one waits for may itself be waiting for room in its ring.
    if (this.hasCrossFrees) this.exchangeFrees();
    status[ACTIVITY] = Activity.waiting;
    const start = performance.now();
    this.schedule.open[0].order?.awaitProgress();
    this.waitedMs += performance.now() - start;
    control.pauseOrAbort(status);
  }

  /** Leaves the current round, if any. Afterwards this thread holds no block. */
  stop(): void {
    const { open } = this.schedule;
    this.cursor = undefined;
    while (open.length > 0) this.abandon(open[0]);
    if (this.hasCrossFrees) this.finishCrossFrees();
    this.context.status[TRACE] = NO_TRACE;
  }

  private startTogether(): void {
    const { control, status } = this.context;
    const { orders } = this.schedule;
    if (orders.length > 0) control.barrier(status);
    for (const order of orders) order.restart();
    control.barrier(status);
  }

  /** Workers that share a trace must agree on this, or one would wait for ever for another that has stopped. */
  private hasTimeForRound(): boolean {
    const { control } = this.context;
    return this.schedule.orders.length > 0 ? control.agreeOnRound(this.rounds + 1) : !control.timeIsUp;
  }

  /** False if the next operation must wait for another worker. */
  private tryToAdvance(maxOps: number): boolean {
    const { loop } = this;
    const { control, status, mail } = this.context;
    const cursor = this.cursor ?? this.startBurst();
    const { order, position: start } = cursor;
    const { ops } = cursor.trace;
    const threadEnd = (this.onThreadEnd && order?.part.ends[this.threadsEnded]) ?? Infinity;
    const wanted = Math.min(this.burstEnd, start + maxOps, threadEnd);
    const ready = order ? order.readyUntil(wanted + 1) : Infinity;
    if (ready === start) return false;
    const end = Math.min(wanted, ready);
    const { added } = mail;
    // A full ring interrupts the loop.
    do {
      status[TRACE] = cursor.index;
      loop.burst(cursor, end);
      status[HEARTBEAT]++;
      if (this.hasCrossFrees) this.exchangeFrees();
    } while (cursor.position < end);
    this.ops[0] += end - start;
    this.extraCalls -= (mail.added - added) | 0;
    if (order) this.publish(order, end);
    this.hasThreadEnded = end === threadEnd;
    if (this.hasThreadEnded) this.threadsEnded++;
    // The last burst lasts until the leftovers may be freed.
    const isClosing = end === ops && ready > ops;
    if (isClosing || (end === this.burstEnd && end < ops)) this.cursor = undefined;
    if (isClosing) this.close(cursor);
    control.pauseOrAbort(status);
    return true;
  }

  private publish(order: PartOrder, ops: number): void {
    if (!order.publish(ops)) return;
    const start = performance.now();
    order.wakeSleepers();
    this.waitedMs += performance.now() - start;
  }

  private startBurst(): Cursor {
    const { schedule, random, loop } = this;
    if (this.isBetweenRounds) schedule.startRound();
    const cursor = schedule.pick();
    this.cursor = cursor;
    this.burstEnd = Math.min(cursor.trace.ops, cursor.position + 1 + random.below(loop.longestBurst));
    // Start at a random credit, so that a regular pattern in a trace cannot decide which frees cross.
    loop.credit = random.next() & (CROSS_FREE_UNIT - 1);
    return cursor;
  }

  private close(cursor: Cursor): void {
    const { leftovers, order } = cursor;
    this.context.status[TRACE] = cursor.index;
    this.loop.freeLeftovers(cursor, leftovers);
    this.extraCalls += leftovers.length;
    if (order) {
      this.crossFrees += order.part.crossFrees;
      this.threadsEnded = 0;
      order.nextRound();
      this.publish(order, 0);
    }
    this.schedule.close(cursor);
    if (!this.isBetweenRounds) return;
    this.rounds++;
    this.loop.endRound?.();
  }

  /** Of the blocks that workers share, each frees those that it allocated. */
  private abandon(cursor: Cursor): void {
    const { slots } = cursor.trace;
    const part = cursor.order?.part;
    const done = new Uint32Array(cursor.position).map((_, op) => op);
    const own = part
      ? done.filter((op) => part.homes[Math.floor(slots[op] / SLOTS_IN_RUN)] === part.worker)
      : done;
    this.context.status[TRACE] = cursor.index;
    this.loop.freeLeftovers(cursor, own);
    this.schedule.close(cursor);
  }

  private exchangeFrees(): void {
    const { mail } = this.context;
    if (this.waitsForReceiver || mail.full || mail.unposted >= BATCH) mail.post();
    this.freeReceived(RINGS_POLLED);
    while (mail.full) this.makeRoom();
  }

  /** Frees what the next `rings` threads have posted. */
  private freeReceived(rings: number): void {
    const { mail, task } = this.context;
    for (let left = Math.min(rings, task.threads); left > 0; left--) {
      this.neighbour = this.neighbour + 1 === task.threads ? 0 : this.neighbour + 1;
      const count = this.neighbour === task.thread ? 0 : mail.take(this.neighbour);
      if (count === 0) continue;
      if (this.waitsForReceiver) mail.wakeSender(this.neighbour);
      this.freeTaken(count);
      this.crossFrees += count;
    }
  }

  private freeTaken(count: number): void {
    this.loop.freeTaken(count);
    this.extraCalls += count;
  }

  /** A thread empties all other rings before it sleeps, so two full threads never wait for each other. */
  private makeRoom(): void {
    const { mail, control, status, task } = this.context;
    if (this.waitsForReceiver) {
      this.freeReceived(task.threads);
      status[ACTIVITY] = Activity.waiting;
      mail.awaitReceiver();
      control.pauseOrAbort(status);
    } else {
      this.freeTaken(mail.take(task.thread));
    }
    mail.post();
  }

  /**
   * Empties this thread's ring. With `waitsForReceiver`, it then frees others' blocks until all threads are
   * done.
   */
  private finishCrossFrees(): void {
    const { mail, control, status, task } = this.context;
    mail.post();
    this.freeReceived(task.threads);
    while (!mail.empty) this.makeRoom();
    if (!this.waitsForReceiver) return;
    control.markFinished();
    if (control.allFinished) mail.ringDoorbell(Infinity);
    for (let doorbell = mail.doorbell; !control.allFinished; doorbell = mail.doorbell) {
      this.freeReceived(task.threads);
      status[ACTIVITY] = Activity.waiting;
      mail.awaitDoorbell(doorbell);
      control.pauseOrAbort(status);
    }
  }
}
