// One schedule as plain data: what each thread does, and how the turns are decided.

export const CALLS = ['attach', 'malloc', 'realloc', 'free', 'check', 'detach'] as const;
export type Call = (typeof CALLS)[number];

/**
 * At this point of an operation, the turn goes to that thread. Point 0 is before the call, each `Atomics`
 * call has one before and one after it, a watched plain access has one before it, and a thread's last operation
 * has one more at its end. Where there is no switch, a thread goes on for as long as it can, and then the next
 * one round does.
 */
export type Switch = [point: number, to: number];

export interface Operation {
  readonly thread: number;
  readonly call: Call;
  readonly block?: number;
  readonly size?: number;
  /** Where it was cut from, if from a trace. */
  readonly trace?: string;
  readonly line?: number;
  readonly switches?: readonly Switch[];
}

export type Strategy =
  | { readonly kind: 'pct'; readonly priorities: readonly number[]; readonly changeAt: readonly number[] }
  | { readonly kind: 'random' | 'overtake' | 'aba'; readonly oneIn: number }
  /** Follows the switches of the operations. */
  | { readonly kind: 'script' };

export interface Schedule {
  /** Also fixes the payloads, and the allocator's `Math.random`. */
  readonly seed: number;
  readonly threads: number;
  /** In an order in which they could run one after another. */
  readonly operations: readonly Operation[];
  /** Fruitless repeats after which a spinning thread yields. */
  readonly patience: number;
  readonly strategy: Strategy;
  /** The turn may pass before a plain access too. */
  readonly plainAccesses: boolean;
}

/** A schedule without its turns. */
export type Scenario = Pick<Schedule, 'threads' | 'operations' | 'plainAccesses'>;

export function operationText({ call, block, size }: Operation): string {
  if (call === 'malloc') return `b${block} = malloc(${size})`;
  if (call === 'realloc') return `realloc(b${block}, ${size})`;
  return call === 'free' ? `free(b${block})` : `${call}()`;
}

/**
 * For each operation, those of other threads that must end before it starts: the last on its block, and
 * every earlier one for a `check`, which needs a quiet heap. A `detach` waits for the latest `check`.
 */
export function prerequisitesOf(operations: readonly Operation[]): number[][] {
  const lastOnBlock = new Map<number | undefined, number>();
  const lastOfThread = new Map<number, number>();
  let lastCheck: number | undefined;
  return operations.map(({ thread, call, block }, index) => {
    const earlier = call === 'check' ? [...lastOfThread.values()] : [lastOnBlock.get(block), lastCheck];
    if (block !== undefined) lastOnBlock.set(block, index);
    if (call === 'check') lastCheck = index;
    lastOfThread.set(thread, index);
    return earlier.filter((other) => other !== undefined);
  });
}

/** Why these operations cannot run, if they cannot. */
export function findInvalidOperation({
  threads,
  operations,
}: Pick<Schedule, 'threads' | 'operations'>): string | undefined {
  const lastCalls = new Map<number, Call>();
  const live = new Map<number | undefined, boolean>();
  for (const [index, { thread, call, block, size, switches = [] }] of operations.entries()) {
    const flaw = (text: string): string => `operations.${index} ${text}`;
    const last = lastCalls.get(thread);
    if (thread >= threads || switches.some(([, to]) => to >= threads)) return flaw('names no thread');
    if ((call === 'attach') !== (last === undefined) || last === 'detach')
      return flaw("is not between its thread's attach and detach");
    lastCalls.set(thread, call);
    if (call !== 'malloc' && call !== 'realloc' && call !== 'free') continue;
    if (block === undefined || (call !== 'free' && !size)) return flaw('lacks a block or a size');
    if (call === 'malloc' ? live.has(block) : !live.get(block)) return flaw(`cannot ${call} b${block}`);
    live.set(block, call !== 'free');
  }
  return lastCalls.size < threads ? 'a thread has no operations' : undefined;
}

/** Whether every block is freed and every thread detaches, so that nothing may be left in use. */
export function freesEverything({ threads, operations }: Schedule): boolean {
  const count = (wanted: Call): number => operations.filter(({ call }) => call === wanted).length;
  return count('malloc') === count('free') && count('detach') === threads;
}

export function switchCount({ operations }: Schedule): number {
  return operations.reduce((sum, { switches = [] }) => sum + switches.length, 0);
}

export function blockOperations({ operations }: Schedule): number {
  return operations.filter(({ block }) => block !== undefined).length;
}
