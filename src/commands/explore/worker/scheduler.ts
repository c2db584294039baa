import { mix } from '../../../util/random.js';
import { prerequisitesOf, type Schedule } from '../schedule/schedule.js';
import { Ending, type ExecutionState, MAX_SWITCHES, Mode, Word } from './execution-state.js';
import type { Peek } from './places.js';
import { type Choice, type Strategy, type Swap, strategyOf, withoutPreemption } from './strategy.js';

/** What counts towards a stall. A loop that writes may be honest work, so it gets longer. */
export const Stall = { repeat: 1, idleRepeat: 8, sleep: 400 } as const;
/** From this much stall on, the threads simply take turns, so that no strategy can starve one. */
const FAIR_STALL = 200_000;
/** A livelock is this much stall, and this many fair turns for each thread. */
const LIVELOCK_STALL = 1_000_000;
const LIVELOCK_ROUNDS = 20;
const MOST_GROWN_PATIENCE = 1024;
/** A thread can lose its core for this long, so such a wait may time out at any point. */
const SHORT_WAIT_MS = 50;
/** A longer one times out only when no thread can run, or the others have had this many fair turns. */
const LONG_WAIT_ROUNDS = 4;

/** Unwinds a thread, through the allocator's code, when the schedule has ended. */
class ScheduleOver extends Error {}

/** One thread's part in passing the turn around. Its methods return when the thread may go on. */
export class Scheduler {
  private point = 0;
  private readonly prerequisites: number[][];
  private readonly choose: Strategy;

  constructor(
    private readonly state: ExecutionState,
    private readonly schedule: Schedule,
    private readonly thread: number,
    private readonly peek: Peek,
  ) {
    this.prerequisites = prerequisitesOf(schedule.operations);
    this.choose = strategyOf(schedule, state, peek);
  }

  awaitTurn(): void {
    this.state.awaitTurn(this.thread);
    this.stopIfOver();
  }

  stopIfOver(): void {
    if (this.state.words[Word.ending] !== Ending.none) throw new ScheduleOver();
  }

  begin(operation: number): void {
    this.state.operation[this.thread] = operation;
    this.point = 0;
    this.decide(!this.canRun(this.thread), false);
  }

  complete(operation: number): void {
    const { done, words } = this.state;
    done[operation] = 1;
    words[Word.stall] = words[Word.yields] = words[Word.fairTurns] = 0;
  }

  /** The turn may pass here. */
  schedulingPoint(spinning: boolean, swap?: Swap): void {
    this.decide(false, spinning, swap);
  }

  /** The turn passes, if any other thread can run. */
  yield(): void {
    const { priority, words } = this.state;
    priority[this.thread] = --words[Word.lowestPriority];
    words[Word.yields]++;
    this.decide(true, false);
  }

  /** Grows while yields bring nothing, and varies, or threads that back off could stay in step for ever. */
  patience(): number {
    const yields = this.state.words[Word.yields];
    const grown = this.schedule.patience << Math.min(10, Math.floor(yields / (2 * this.schedule.threads)));
    return Math.max(this.schedule.patience, Math.min(MOST_GROWN_PATIENCE, grown)) + (mix(yields) & 7);
  }

  stall(weight: number): void {
    this.state.words[Word.stall] += weight;
    if (this.state.words[Word.stall] > LIVELOCK_STALL && this.fairRounds() >= LIVELOCK_ROUNDS)
      this.endAsStuck(Ending.livelock);
  }

  sleep(address: number, limitMs: number): 'ok' | 'timed-out' {
    const { state, thread } = this;
    state.mode[thread] = Mode.asleep;
    state.ticket[thread] = state.words[Word.tickets]++;
    state.sleepsOn[thread] = address;
    state.sleptAt[thread] = this.peek(address, 4);
    state.limitMs[thread] = limitMs;
    this.stall(Stall.sleep);
    if (limitMs === Infinity) this.decide(true, false);
    else this.yield();
    if (state.mode[thread] === Mode.ready) return 'ok';
    state.mode[thread] = Mode.ready;
    state.clockMs[0] += limitMs;
    return 'timed-out';
  }

  /** Wakes those that have slept longest, as `Atomics.notify` does. Returns their number. */
  wake(address: number, most: number): number {
    const { mode, sleepsOn, ticket } = this.state;
    const woken = this.allThreads()
      .filter((thread) => mode[thread] === Mode.asleep && sleepsOn[thread] === address)
      .sort((a, b) => ticket[a] - ticket[b])
      .slice(0, most);
    for (const thread of woken) mode[thread] = Mode.ready;
    return woken.length;
  }

  isLast(): boolean {
    return this.allThreads().every((other) => other === this.thread || this.state.mode[other] === Mode.done);
  }

  leave(): void {
    this.state.mode[this.thread] = Mode.done;
    if (this.isLast()) this.state.end(Ending.passed, 0);
    else this.decide(true, false);
  }

  private decide(forced: boolean, spinning: boolean, swap?: Swap): void {
    this.stopIfOver();
    const { state, thread } = this;
    const { words } = state;
    const point = this.point++;
    words[Word.heartbeat]++;
    const isFair = words[Word.stall] > FAIR_STALL;
    if (isFair && forced) words[Word.fairTurns]++;
    const others = this.runnableOthers();
    if (others.length === 0 && forced && !this.canRun(thread)) others.push(this.firstToTimeOut());
    if (others.length === 0 || others[0] === thread) return;
    const choice = { thread, operation: state.operation[thread], point, others, forced, spinning, swap };
    const next = isFair ? withoutPreemption(choice) : this.chooseAndRecord(choice);
    if (next === thread) return;
    const leaving = state.mode[thread] === Mode.done;
    words[Word.running] = next;
    state.giveTurn(next);
    if (!leaving) this.awaitTurn();
  }

  /** Only a choice that differs from the plain one is recorded, which is all that a script needs. */
  private chooseAndRecord(choice: Choice): number {
    const { words, switches } = this.state;
    const plain = withoutPreemption(choice);
    const next = words[Word.switches] < MAX_SWITCHES ? this.choose(choice) : plain;
    if (next !== plain) switches.set([choice.operation, choice.point, next], 3 * words[Word.switches]++);
    return next;
  }

  private fairRounds(): number {
    return this.state.words[Word.fairTurns] / this.schedule.threads;
  }

  private runnableOthers(): number[] {
    const { threads } = this.schedule;
    const others: number[] = [];
    for (let step = 1; step < threads; step++) {
      if (this.canRun((this.thread + step) % threads)) others.push((this.thread + step) % threads);
    }
    return others;
  }

  private canRun(thread: number): boolean {
    const { mode, limitMs, operation, done } = this.state;
    if (mode[thread] === Mode.done) return false;
    // A thread that is still loading takes its turn when it has loaded.
    if (mode[thread] !== Mode.asleep)
      return this.prerequisites[operation[thread]].every((other) => done[other]);
    return (
      limitMs[thread] <= SHORT_WAIT_MS ||
      (limitMs[thread] < Infinity && this.fairRounds() >= LONG_WAIT_ROUNDS)
    );
  }

  /** No thread can run, so time passes. Without a wait that has a limit, that is the end. */
  private firstToTimeOut(): number {
    const { mode, limitMs, ticket } = this.state;
    const [first] = this.allThreads()
      .filter((thread) => mode[thread] === Mode.asleep && limitMs[thread] < Infinity)
      .sort((a, b) => ticket[a] - ticket[b]);
    return first ?? this.endAsStuck(Ending.asleep);
  }

  private endAsStuck(ending: number): never {
    const { mode, missed, sleepsOn, sleptAt } = this.state;
    for (const thread of this.allThreads()) {
      if (mode[thread] === Mode.asleep)
        missed[thread] = Number(this.peek(sleepsOn[thread], 4) !== sleptAt[thread]);
    }
    this.state.end(ending, this.schedule.threads);
    throw new ScheduleOver();
  }

  private allThreads(): number[] {
    return Array.from({ length: this.schedule.threads }, (_, thread) => thread);
  }
}
