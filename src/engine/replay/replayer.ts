import { Random } from '../../util/random.js';
import {
  ACTIVITY,
  Activity,
  type ControlBlock,
  HEARTBEAT,
  NO_TRACE,
  sharedNow,
  TRACE,
} from '../workers/control-block.js';
import { PASS_OF, type RunLimits } from '../workers/jobs.js';
import type { Task } from '../workers/messages.js';
import type { Mailboxes } from './mailboxes.js';
import { type Cursor, Schedule } from './schedule.js';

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
  /** Replays up to `end`, or until the mailbox is full, and moves the cursor. */
  burst(cursor: Cursor, end: number): void;
  /** Frees the blocks, if any, that these operations left in their slots. */
  freeLeftovers(cursor: Cursor, ops: Uint32Array): void;
  /** Frees the records in `mail.taken`. */
  freeTaken(count: number): void;
}

/** What a worker thread needs during a job. */
export interface WorkerContext {
  readonly task: Task;
  readonly control: ControlBlock;
  readonly status: Int32Array;
  readonly mail: Mailboxes;
}

export function crossFreeStep({ threads, crossFree }: Task): number {
  return threads > 1 ? Math.ceil(crossFree * CROSS_FREE_UNIT) : 0;
}

/**
 * Runs one thread's rounds. A burst is a short run of operations from one trace. Between bursts, the thread
 * exchanges blocks to free with the other threads.
 */
export class Replayer {
  crossFrees = 0;
  /** Frees of blocks that the traces left live. */
  leftoverFrees = 0;
  /** When the last round of the latest replay ended, on the clock of `sharedNow`. */
  roundsEndedMs = 0;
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
  private mustMeet: boolean;

  constructor(
    private readonly context: WorkerContext,
    private readonly loop: Loop,
  ) {
    const { task, control } = context;
    this.ops = control.opsCounter(task.thread);
    this.random = new Random(task.seed, task.thread);
    this.schedule = new Schedule(task.workload, this.random, loop.blockWords);
    this.hasCrossFrees = crossFreeStep(task) > 0;
    this.waitsForReceiver = PASS_OF[task.job.kind] !== 'bare';
    this.neighbour = task.thread;
    this.mustMeet = task.job.kind === 'checked-replay';
  }

  /** Waits for the other threads, and then replays. Afterwards this thread holds no block. */
  run(limits: RunLimits, isDone: () => boolean = () => false): void {
    const { control, status } = this.context;
    this.ops[0] = this.crossFrees = this.leftoverFrees = 0;
    control.barrier(status, limits.ms || Infinity);
    for (let rounds = 0; rounds < limits.maxRounds && !isDone(); rounds++) {
      if (rounds >= limits.rounds && (limits.ms === 0 || control.timeIsUp)) break;
      this.round(limits);
    }
    this.roundsEndedMs = sharedNow();
    if (this.hasCrossFrees) this.finishCrossFrees();
    status[TRACE] = NO_TRACE;
  }

  private round(limits: RunLimits): void {
    const { schedule, random, loop, ops } = this;
    const { control, status } = this.context;
    // A replay that requires no rounds is not measured, so it may stop in the middle of one.
    const mayCutShort = limits.rounds === 0;
    schedule.startRound();
    while (schedule.open.length > 0) {
      const cursor = schedule.pick();
      const start = cursor.position;
      if (mayCutShort && control.timeIsUp) {
        this.abandon(cursor);
        continue;
      }
      const end = Math.min(cursor.trace.ops, start + 1 + random.below(loop.longestBurst));
      // Start at a random credit, so that a regular pattern in a trace cannot decide which frees cross.
      loop.credit = random.next() & (CROSS_FREE_UNIT - 1);
      if (this.mustMeet) this.meetAfterFirstCall(cursor, limits);
      // A full ring interrupts a burst. Continue it, so that the order of work depends only on the seed.
      do {
        status[TRACE] = cursor.index;
        loop.burst(cursor, end);
        status[HEARTBEAT]++;
        if (this.hasCrossFrees) this.exchangeFrees();
      } while (cursor.position < end);
      ops[0] += end - start;
      if (end === cursor.trace.ops) this.close(cursor);
      control.pauseOrAbort(status);
    }
  }

  /**
   * On busy cores, one thread could finish a short trace before the next has begun, and blocks that threads get
   * twice would never be live together. So each thread waits for the others with its first block.
   */
  private meetAfterFirstCall(cursor: Cursor, { ms }: RunLimits): void {
    const { control, status } = this.context;
    this.mustMeet = false;
    status[TRACE] = cursor.index;
    this.loop.burst(cursor, cursor.position + 1);
    control.barrier(status, ms || Infinity);
  }

  private close(cursor: Cursor): void {
    const { leftovers } = cursor;
    this.context.status[TRACE] = cursor.index;
    this.loop.freeLeftovers(cursor, leftovers);
    this.leftoverFrees += leftovers.length;
    this.schedule.close(cursor);
  }

  private abandon(cursor: Cursor): void {
    this.context.status[TRACE] = cursor.index;
    this.loop.freeLeftovers(
      cursor,
      new Uint32Array(cursor.position).map((_, op) => op),
    );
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
      this.loop.freeTaken(count);
      this.crossFrees += count;
    }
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
      this.loop.freeTaken(mail.take(task.thread));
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
