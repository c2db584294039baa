import { Random } from '../../util/random.js';
import { ACTIVITY, Activity, BEATS, type ControlBlock, NO_TRACE, TRACE } from '../workers/control-block.js';
import type { RunLimits, Task } from '../workers/messages.js';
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
  readonly board: ControlBlock;
  readonly status: Int32Array;
  readonly mail: Mailboxes;
}

export function crossFreeStep({ threads, crossFree }: Task): number {
  return threads > 1 ? Math.ceil(crossFree * CROSS_FREE_UNIT) : 0;
}

/** Takes one thread through its rounds, burst by burst, and trades frees with the others in between. */
export class Replayer {
  crossFrees = 0;
  /** Frees of blocks that the traces left live. */
  leftoverFrees = 0;
  readonly ops: Float64Array;
  private readonly random: Random;
  private readonly schedule: Schedule;
  private readonly trades: boolean;
  /**
   * With a full ring, a patient thread waits for another to take it, so the share of cross-thread frees
   * is exact. A bare pass frees the blocks itself, so that it never times a wait of the tester's.
   */
  private readonly patient: boolean;
  private neighbour = 0;

  constructor(
    private readonly seat: WorkerContext,
    private readonly loop: Loop,
  ) {
    const { task, board } = seat;
    this.ops = board.opsCounter(task.thread);
    this.random = new Random(task.seed, task.thread);
    this.schedule = new Schedule(task.workload, this.random, loop.blockWords);
    this.trades = crossFreeStep(task) > 0;
    this.patient = task.job.pass !== 'bare';
    this.neighbour = task.thread;
  }

  /** Meets the other threads, and replays. Afterwards this thread holds no block. */
  run(extent: RunLimits, enough: () => boolean = () => false): void {
    const { board, status } = this.seat;
    this.ops[0] = this.crossFrees = this.leftoverFrees = 0;
    board.barrier(status, extent.ms || Infinity);
    for (let rounds = 0; rounds < extent.maxRounds && !enough(); rounds++) {
      if (rounds >= extent.rounds && (extent.ms === 0 || board.timeIsUp)) break;
      // With no round required, nothing is measured either, so the last one may be cut short.
      this.round(extent.rounds === 0);
    }
    if (this.trades) this.settle();
    status[TRACE] = NO_TRACE;
  }

  private round(mayCutShort: boolean): void {
    const { schedule, random, loop, ops } = this;
    const { board, status } = this.seat;
    schedule.startRound();
    while (schedule.open.length > 0) {
      const cursor = schedule.pick();
      const start = cursor.position;
      if (mayCutShort && board.timeIsUp) {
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
        status[BEATS]++;
        if (this.trades) this.trade();
      } while (cursor.position < end);
      ops[0] += end - start;
      if (end === cursor.trace.ops) this.close(cursor);
      board.obey(status);
    }
  }

  private close(cursor: Cursor): void {
    const { leftovers } = cursor;
    this.seat.status[TRACE] = cursor.index;
    for (let i = 0; i < leftovers.length; i++) this.loop.freeLeftover(cursor, leftovers[i]);
    this.leftoverFrees += leftovers.length;
    this.schedule.close(cursor);
  }

  private abandon(cursor: Cursor): void {
    this.seat.status[TRACE] = cursor.index;
    for (let op = 0; op < cursor.position; op++) this.loop.freeLeftover(cursor, op);
    this.schedule.close(cursor);
  }

  private trade(): void {
    const { mail } = this.seat;
    if (this.patient || mail.full || mail.unposted >= BATCH) mail.post();
    this.serve(RINGS_POLLED);
    while (mail.full) this.makeRoom();
  }

  /** Frees what the next `rings` threads have posted. */
  private serve(rings: number): void {
    const { mail, task } = this.seat;
    for (let left = Math.min(rings, task.threads); left > 0; left--) {
      this.neighbour = this.neighbour + 1 === task.threads ? 0 : this.neighbour + 1;
      const count = this.neighbour === task.thread ? 0 : mail.take(this.neighbour);
      if (count === 0) continue;
      if (this.patient) mail.wakeSender(this.neighbour);
      this.loop.freeTaken(count);
      this.crossFrees += count;
    }
  }

  /** A thread serves every ring before it sleeps, so two full threads never wait for each other. */
  private makeRoom(): void {
    const { mail, board, status, task } = this.seat;
    if (this.patient) {
      this.serve(task.threads);
      status[ACTIVITY] = Activity.waiting;
      mail.awaitTaker();
      board.obey(status);
    } else {
      this.loop.freeTaken(mail.take(task.thread));
    }
    mail.post();
  }

  /** Empties this thread's ring. A patient thread then serves the others until all are done. */
  private settle(): void {
    const { mail, board, status, task } = this.seat;
    mail.post();
    this.serve(task.threads);
    while (!mail.empty) this.makeRoom();
    if (!this.patient) return;
    board.markFinished();
    if (board.allFinished) mail.ringBell(Infinity);
    for (let bell = mail.bell; !board.allFinished; bell = mail.bell) {
      this.serve(task.threads);
      status[ACTIVITY] = Activity.waiting;
      mail.awaitBell(bell);
      board.obey(status);
    }
  }
}
