// A schedule, as plain data: the operations of each thread, and how the scheduler switches between threads.
// Only one thread runs at a time. That thread is said to have the turn.
import type { Operation, Sequence } from '../sequences/operations.js';

/** A scheduling strategy and its settings. thread/strategy.ts explains each kind. */
export type StrategySpec =
  | { readonly kind: 'pct'; readonly priorities: readonly number[]; readonly changeAt: readonly number[] }
  | { readonly kind: 'random' | 'overtake' | 'aba'; readonly oneIn: number }
  /** Makes exactly the switches that the operations list. */
  | { readonly kind: 'script' };

export interface Schedule extends Sequence {
  /** Also fixes the payloads, and the allocator's `Math.random`. */
  readonly seed: number;
  /** A spinning thread yields after it has repeated this many `Atomics` calls that change nothing. */
  readonly patience: number;
  readonly strategy: StrategySpec;
  /** Whether plain (non-atomic) reads and writes of the heap are scheduling points too. */
  readonly plainAccesses: boolean;
  /** For generated calls: any request may be refused, and null pointers and size 0 are passed on. */
  readonly atLimits?: boolean;
}

/** What the threads do, without the strategy that switches between them. */
export type ScheduleWork = Pick<Schedule, 'threads' | 'operations' | 'plainAccesses' | 'atLimits'>;

/**
 * For each operation, the operations that must end before it starts. It waits for the last operation on its block,
 * and for the latest one that ran alone. A `check` runs alone, because no call may run during it.
 */
export function prerequisitesOf(operations: readonly Operation[]): number[][] {
  const lastOnBlock = new Map<number | undefined, number>();
  const lastOfThread = new Map<number, number>();
  let lastAlone: number | undefined;
  return operations.map(({ thread, call, block, serial }, index) => {
    const isAlone = serial || call === 'check';
    const earlier = isAlone ? [...lastOfThread.values()] : [lastOnBlock.get(block), lastAlone];
    if (block !== undefined) lastOnBlock.set(block, index);
    if (isAlone) lastAlone = index;
    lastOfThread.set(thread, index);
    return earlier.filter((other) => other !== undefined);
  });
}

export function switchCount({ operations }: Schedule): number {
  return operations.reduce((sum, { switches = [] }) => sum + switches.length, 0);
}
