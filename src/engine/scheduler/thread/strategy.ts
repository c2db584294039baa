// The scheduling strategies. Whichever thread has the turn makes the next choice, so they keep their state in
// the shared `ExecutionState`.
import { mix } from '../../../util/random.js';
import { type ExecutionState, Word } from '../execution-state.js';
import type { Schedule } from '../schedule.js';
import type { Peek } from './places.js';

export interface Swap {
  readonly address: number;
  readonly bytes: number;
}

export interface Choice {
  readonly thread: number;
  readonly operation: number;
  readonly point: number;
  /** The other threads that can run, in rotation from this one. Never empty. */
  readonly others: readonly number[];
  /** The thread cannot go on, or must yield. */
  readonly forced: boolean;
  /** The thread is in a spin loop, where it matters little at which point it is interrupted. */
  readonly spinning: boolean;
  /** The compare-and-swap that it is about to make. */
  readonly swap?: Swap;
}

/** Gives the thread that runs next. */
export type Strategy = (choice: Choice) => number;

/** In a spin loop, the strategy is asked at only one point in this many. */
const SPIN_POINTS = 64;
/** The most operations that may begin while `overtake` and `aba` hold a thread back. */
const SHORT_LEAD = 6;
const ABA_LEAD = 16;
/** Now and then, `overtake` lets the other thread go as far as to use up a page. */
const LONG_LEAD = { operations: 64, oneIn: 3 };
/**
 * After fewer changes, such as a pop and a push of one block, the list behind the word is the same as before.
 */
const ABA_CHANGES = 3;

export const withoutPreemption: Strategy = ({ thread, others, forced }) => (forced ? others[0] : thread);

function scripted({ operations }: Schedule): Strategy {
  return (choice) => {
    const to = operations[choice.operation].switches?.find(([point]) => point === choice.point)?.[1];
    return to !== undefined && choice.others.includes(to) ? to : withoutPreemption(choice);
  };
}

/** Switches to a random thread, at one point in `oneIn`. */
function random(seed: number, oneIn: number, { words }: ExecutionState): Strategy {
  return ({ thread, others, forced }) => {
    const draw = mix(mix(seed) + words[Word.choices]++) >>> 2;
    return forced || draw % oneIn === 0 ? others[(draw >>> 12) % others.length] : thread;
  };
}

/** Stops a thread inside a call while another makes a few whole calls. */
function overtake(seed: number, oneIn: number, state: ExecutionState): Strategy {
  const { words } = state;
  const atRandom = random(seed, oneIn, state);
  return (choice) => {
    const { thread, others, point, forced } = choice;
    if (words[Word.lead] > 0) {
      if (!forced && (point > 0 || --words[Word.lead] > 0)) return thread;
      words[Word.lead] = 0;
      if (others.includes(words[Word.overtaken])) return words[Word.overtaken];
    }
    const next = atRandom(choice);
    if (next !== thread && point > 0 && !forced) {
      words[Word.overtaken] = thread;
      const draw = mix(seed ^ words[Word.choices]) >>> 2;
      const isLong = (draw >>> 12) % LONG_LEAD.oneIn === 0;
      words[Word.lead] = isLong ? LONG_LEAD.operations : 1 + (draw % SHORT_LEAD);
    }
    return next;
  };
}

/**
 * Looks for the ABA problem: stops a thread before a compare-and-swap, until other threads have changed the
 * word and then restored its value. The swap then succeeds, although what the thread read is out of date.
 */
function aba(seed: number, oneIn: number, { words }: ExecutionState, peek: Peek): Strategy {
  const hasComeBack = (): boolean => {
    const holds = peek(words[Word.swapAddress] >>> 0, words[Word.swapBytes]);
    if (holds !== words[Word.swapHolds]) words[Word.swapChanges]++;
    words[Word.swapHolds] = holds;
    return holds === words[Word.swapExpects] && words[Word.swapChanges] >= ABA_CHANGES;
  };
  return ({ thread, others, point, forced, swap }) => {
    const draw = mix(mix(seed) + words[Word.choices]++) >>> 2;
    const anyOf = (threads: readonly number[]): number => threads[(draw >>> 12) % threads.length];
    if (words[Word.lead] > 0) {
      const rest = others.filter((other) => other !== words[Word.overtaken]);
      const isOver =
        hasComeBack() ||
        (point === 0 && --words[Word.lead] === 0) ||
        (forced && (point > 0 || rest.length === 0));
      if (!isOver) return forced ? anyOf(rest) : thread;
      words[Word.lead] = 0;
      if (rest.length < others.length) return words[Word.overtaken];
    }
    if (forced || (point === 0 && draw % (2 * oneIn) === 0)) return anyOf(others);
    if (!swap || draw % oneIn !== 0) return thread;
    words[Word.overtaken] = thread;
    words[Word.lead] = ABA_LEAD;
    words[Word.swapAddress] = swap.address;
    words[Word.swapBytes] = swap.bytes;
    words[Word.swapExpects] = words[Word.swapHolds] = peek(swap.address, swap.bytes);
    words[Word.swapChanges] = 0;
    return anyOf(others);
  };
}

/**
 * PCT, probabilistic concurrency testing. Each thread gets a random priority, and of those that can run, the
 * highest runs. At a few points, chosen at random in advance, the running thread drops to the lowest
 * priority. Most races need only a few switches in the right places, and this finds those with a known least
 * probability.
 *
 * Burckhardt, Kothari, Musuvathi and Nagarakatte, "A Randomized Scheduler with Probabilistic Guarantees of
 * ScheduleFault Bugs", ASPLOS 2010.
 */
function pct(changeAt: readonly number[], { words, priority }: ExecutionState): Strategy {
  return ({ thread, others, forced }) => {
    if (changeAt.includes(words[Word.choices]++)) priority[thread] = --words[Word.lowestPriority];
    const highest = others.reduce((best, other) => (priority[other] > priority[best] ? other : best));
    return forced || priority[highest] > priority[thread] ? highest : thread;
  };
}

export function strategyOf(schedule: Schedule, state: ExecutionState, peek: Peek): Strategy {
  const { strategy, seed } = schedule;
  if (strategy.kind === 'script') return scripted(schedule);
  const choose =
    strategy.kind === 'pct'
      ? pct(strategy.changeAt, state)
      : { random, overtake, aba }[strategy.kind](seed, strategy.oneIn, state, peek);
  return (choice) => {
    const skipped = choice.spinning && mix(seed + state.words[Word.heartbeat]) % SPIN_POINTS !== 0;
    return skipped && !choice.forced ? choice.thread : choose(choice);
  };
}
