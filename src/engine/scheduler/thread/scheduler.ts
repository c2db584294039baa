import { mix } from '../../../util/random.js';
import { Ending, type ExecutionState, MAX_SWITCHES, Mode, Word } from '../execution-state.js';
import { prerequisitesOf, type Schedule } from '../schedule.js';
import type { Peek } from './places.js';
import { type Choice, type Strategy, type Swap, strategyOf, withoutPreemption } from './strategy.js';

/**
 * A stall is a time in which no operation ends. These are the weights of the events that add to it. A repeat
 * that writes may be useful work, so it counts least.
 */
export const Stall = { repeat: 1, idleRepeat: 8, sleep: 400 } as const;
/** Beyond this stall, the threads run in rotation, so that the strategy cannot starve one of them. */
const FAIR_STALL = 200_000;
/**
 * It is a livelock when the stall passes this, and each thread has had `LIVELOCK_ROUNDS` turns in rotation.
 */
const LIVELOCK_STALL = 1_000_000;
const LIVELOCK_ROUNDS = 20;
const MAX_GROWN_PATIENCE = 1024;
/** The system can suspend a real thread for this long, so a wait this short may time out at any point. */
const SHORT_WAIT_MS = 50;
/** A longer wait times out only when no thread can run, or after this many rounds of rotation. */
const LONG_WAIT_ROUNDS = 4;

/** Thrown through the allocator's code, to stop a thread when the schedule has ended. */
class ScheduleOver extends Error {}

/** Decides, for one thread, when another gets the turn. Its methods block until this thread may continue. */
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
    done[operation] = ++words[Word.ended];
    words[Word.stall] = words[Word.yields] = words[Word.fairTurns] = 0;
  }

  /** The strategy may give the turn to another thread here. */
  schedulingPoint(spinning: boolean, swap?: Swap): void {
    this.decide(false, spinning, swap);
  }

  /** Gives the turn to another thread, if one can run. */
  yield(): void {
    const { priority, words } = this.state;
    priority[this.thread] = --words[Word.lowestPriority];
    words[Word.yields]++;
    this.decide(true, false);
  }

  /**
   * How many repeats a spinning thread makes before it yields. The number grows while yielding does not help.
   * It also varies a little, because otherwise threads that back off and retry could collide for ever.
   */
  patience(): number {
    const yields = this.state.words[Word.yields];
    const grown = this.schedule.patience << Math.min(10, Math.floor(yields / (2 * this.schedule.threads)));
    return Math.max(this.schedule.patience, Math.min(MAX_GROWN_PATIENCE, grown)) + (mix(yields) & 7);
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

  /** Records a choice only if it differs from `withoutPreemption`, which a script follows everywhere else. */
  private chooseAndRecord(choice: Choice): number {
    const { words, switches } = this.state;
    const usual = withoutPreemption(choice);
    const next = words[Word.switches] < MAX_SWITCHES ? this.choose(choice) : usual;
    if (next !== usual) switches.set([choice.operation, choice.point, next], 3 * words[Word.switches]++);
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

  /**
   * No thread can run, so the oldest wait with a timeout times out. If there is none, the schedule is stuck.
   */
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
