import { Random } from '../../util/random.js';
import {
  ACTIVITY,
  Activity,
  type ControlBlock,
  HEARTBEAT,
  NO_TRACE,
  TRACE,
} from '../workers/control-block.js';
import { PASS_OF, type RunLimits } from '../workers/jobs.js';
import type { Task } from '../workers/messages.js';
import type { Mailboxes } from './mailboxes.js';
import { type Cursor, Schedule } from './schedule.js';

/** Each free earns its share of this; the one that completes it is handed to another thread. */
export const CROSS_FREE_UNIT = 1 << 20;
/** Rings that a busy thread looks at after each burst. */
const RINGS_POLLED = 8;
/** Blocks gathered before they are posted, where speed matters. */
const BATCH = 32;

/** The part of a replay that calls the allocator. */
export interface Loop {
  /** The words of a block's record in a cursor. */
  readonly blockWords: number;
  readonly longestBurst: number;
  /** Earned towards the next cross-thread free. */
  credit: number;
  /** Replays up to `end`, or until the mailbox is full, and moves the cursor. */
  burst(cursor: Cursor, end: number): void;
  /** Frees the block, if any, that operation `op` left in its slot. */
  freeLeftover(cursor: Cursor, op: number): void;
  /** Frees the records in `mail.taken`. */
  freeTaken(count: number): void;
}

/** What a thread has in hand during a pass. */
export interface WorkerContext {
  readonly task: Task;
  readonly control: ControlBlock;
  readonly status: Int32Array;
  readonly mail: Mailboxes;
}

export function crossFreeStep({ threads, crossFree }: Task): number {
  return threads > 1 ? Math.ceil(crossFree * CROSS_FREE_UNIT) : 0;
}

/** Takes one thread through its rounds, burst by burst, and hasCrossFrees frees with the others in between. */
export class Replayer {
  crossFrees = 0;
  /** Frees of blocks that the traces left live. */
  leftoverFrees = 0;
  readonly ops: Float64Array;
  private readonly random: Random;
  private readonly schedule: Schedule;
  private readonly hasCrossFrees: boolean;
  /**
   * With a full ring, a waitsForReceiver thread waits for another to take it, so the share of cross-thread frees
   * is exact. A bare pass frees the blocks itself, so that it never times a wait of the tester's.
   */
  private readonly waitsForReceiver: boolean;
  private neighbour = 0;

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
  }

  /** Meets the other threads, and replays. Afterwards this thread holds no block. */
  run(limits: RunLimits, enough: () => boolean = () => false): void {
    const { control, status } = this.context;
    this.ops[0] = this.crossFrees = this.leftoverFrees = 0;
    control.barrier(status, limits.ms || Infinity);
    for (let rounds = 0; rounds < limits.maxRounds && !enough(); rounds++) {
      if (rounds >= limits.rounds && (limits.ms === 0 || control.timeIsUp)) break;
      // With no round required, nothing is measured either, so the last one may be cut short.
      this.round(limits.rounds === 0);
    }
    if (this.hasCrossFrees) this.finishCrossFrees();
    status[TRACE] = NO_TRACE;
  }

  private round(mayCutShort: boolean): void {
    const { schedule, random, loop, ops } = this;
    const { control, status } = this.context;
    schedule.startRound();
    while (schedule.open.length > 0) {
      const cursor = schedule.pick();
      const start = cursor.position;
      if (mayCutShort && control.timeIsUp) {
        this.abandon(cursor);
        continue;
      }
      const end = Math.min(cursor.trace.ops, start + 1 + random.below(loop.longestBurst));
      // A random start, so that no rhythm in a trace decides which frees cross.
      loop.credit = random.next() & (CROSS_FREE_UNIT - 1);
      // A burst that a full ring cuts short goes on, so the order of work depends on the seed alone.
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

  private close(cursor: Cursor): void {
    const { leftovers } = cursor;
    this.context.status[TRACE] = cursor.index;
    for (let i = 0; i < leftovers.length; i++) this.loop.freeLeftover(cursor, leftovers[i]);
    this.leftoverFrees += leftovers.length;
    this.schedule.close(cursor);
  }

  private abandon(cursor: Cursor): void {
    this.context.status[TRACE] = cursor.index;
    for (let op = 0; op < cursor.position; op++) this.loop.freeLeftover(cursor, op);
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

  /** A thread serves every ring before it sleeps, so two full threads never wait for each other. */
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

  /** Empties this thread's ring. A waitsForReceiver thread then serves the others until all are done. */
  private finishCrossFrees(): void {
    const { mail, control, status, task } = this.context;
    mail.post();
    this.freeReceived(task.threads);
    while (!mail.empty) this.makeRoom();
    if (!this.waitsForReceiver) return;
    control.markFinished();
    if (control.allFinished) mail.ringDoorbell(Infinity);
    for (let bell = mail.bell; !control.allFinished; bell = mail.bell) {
      this.freeReceived(task.threads);
      status[ACTIVITY] = Activity.waiting;
      mail.awaitDoorbell(bell);
      control.pauseOrAbort(status);
    }
  }
}
