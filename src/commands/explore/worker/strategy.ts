// The strategies. Their state is on the state, as each thread makes the choices of its own turn.
import { mix } from '../../../util/random.js';
import type { Schedule } from '../schedule/schedule.js';
import { type ExecutionState, Word } from './execution-state.js';
import type { Peek } from './places.js';

export interface Swap {
  readonly address: number;
  readonly bytes: number;
}

export interface Choice {
  readonly thread: number;
  readonly operation: number;
  readonly point: number;
  /** The other threads that can run, from the next one round. Never empty. */
  readonly others: readonly number[];
  /** The thread cannot go on, or must yield. */
  readonly forced: boolean;
  /** It is in a spin loop, where one point is much like the next. */
  readonly spinning: boolean;
  /** The compare-and-swap that it is about to make. */
  readonly swap?: Swap;
}

/** Gives the thread that runs next. */
export type Strategy = (choice: Choice) => number;

/** One in this many points of a spin loop is a choice. */
const SPIN_POINTS = 64;
const LONGEST_LEAD = 6;
const ABA_LEAD = 16;
/** With fewer changes, such as a pop and a push of one block, what lies behind a word is as it was. */
const ABA_CHANGES = 3;

export const withoutPreemption: Strategy = ({ thread, others, forced }) => (forced ? others[0] : thread);

function scripted({ operations }: Schedule): Strategy {
  return (choice) => {
    const to = operations[choice.operation].switches?.find(([point]) => point === choice.point)?.[1];
    return to !== undefined && choice.others.includes(to) ? to : withoutPreemption(choice);
  };
}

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
      words[Word.lead] = 1 + ((mix(seed ^ words[Word.choices]) >>> 2) % LONGEST_LEAD);
    }
    return next;
  };
}

/** Stops a thread before a compare-and-swap, until others have changed the word and brought its value back. */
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

/** The highest priority runs. At a few points, drawn beforehand, the running thread drops to the lowest. */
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
