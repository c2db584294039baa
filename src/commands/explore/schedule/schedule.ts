// A schedule, as plain data: the operations of each thread, and how the scheduler switches between threads.
// Only one thread runs at a time. That thread is said to have the turn.

export const CALLS = [
  'attach',
  'malloc',
  'calloc',
  'alignedAlloc',
  'realloc',
  'free',
  'check',
  'detach',
] as const;
export type Call = (typeof CALLS)[number];

/**
 * A thread switch: at scheduling point `point` of an operation, thread `to` gets the turn.
 *
 * Point 0 is before the call. There is a point before and after each `Atomics` call, before each watched
 * plain (non-atomic) access, and at the end of a thread's last operation. Without a switch, a thread runs
 * until it has to wait. Then the next thread by number runs.
 */
export type Switch = [point: number, to: number];

export interface Operation {
  readonly thread: number;
  readonly call: Call;
  readonly block?: number;
  readonly size?: number;
  /** The first argument of calloc or alignedAlloc. */
  readonly argument?: number;
  /** The trace and line that the operation was taken from, if any. */
  readonly trace?: string;
  readonly line?: number;
  readonly switches?: readonly Switch[];
}

/** A scheduling strategy and its settings. worker/strategy.ts explains each kind. */
export type StrategySpec =
  | { readonly kind: 'pct'; readonly priorities: readonly number[]; readonly changeAt: readonly number[] }
  | { readonly kind: 'random' | 'overtake' | 'aba'; readonly oneIn: number }
  /** Makes exactly the switches that the operations list. */
  | { readonly kind: 'script' };

export interface Schedule {
  /** Also fixes the payloads, and the allocator's `Math.random`. */
  readonly seed: number;
  readonly threads: number;
  /** In an order in which they could run one after another. */
  readonly operations: readonly Operation[];
  /** A spinning thread yields after it has repeated this many `Atomics` calls that change nothing. */
  readonly patience: number;
  readonly strategy: StrategySpec;
  /** Whether plain (non-atomic) reads and writes of the heap are scheduling points too. */
  readonly plainAccesses: boolean;
  /** The limits scenario: any request may be refused, and null pointers and size 0 are passed on. */
  readonly atLimits?: boolean;
}

/** What the threads do, without the strategy that switches between them. */
export type Scenario = Pick<Schedule, 'threads' | 'operations' | 'plainAccesses' | 'atLimits'>;

export function makesBlock({ call }: Operation): boolean {
  return call === 'malloc' || call === 'calloc' || call === 'alignedAlloc';
}

export function operationText({ call, block, size, argument }: Operation): string {
  if (call === 'calloc' || call === 'alignedAlloc') return `b${block} = ${call}(${argument}, ${size})`;
  if (call === 'malloc') return `b${block} = malloc(${size})`;
  if (call === 'realloc') return `realloc(b${block}, ${size})`;
  return call === 'free' ? `free(b${block})` : `${call}()`;
}

/**
 * For each operation, the operations that must end before it starts. It waits for the last operation on its
 * block, and for the latest `check`. A `check` waits for all earlier operations, because no call may run
 * during it.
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

/** Says why these operations cannot run, or returns undefined if they can. */
export function findInvalidOperation({
  threads,
  operations,
  atLimits,
}: Omit<Scenario, 'plainAccesses'>): string | undefined {
  const lastCalls = new Map<number, Call>();
  const live = new Map<number | undefined, boolean>();
  for (const [index, operation] of operations.entries()) {
    const { thread, call, block, size, argument, switches = [] } = operation;
    const problem = (text: string): string => `operations.${index} ${text}`;
    const last = lastCalls.get(thread);
    if (thread >= threads || switches.some(([, to]) => to >= threads))
      return problem('names a thread that does not exist');
    if ((call === 'attach') !== (last === undefined) || last === 'detach')
      return problem("is not between its thread's attach and detach");
    lastCalls.set(thread, call);
    if (!makesBlock(operation) && call !== 'realloc' && call !== 'free') continue;
    const hasSize = call === 'free' || (size !== undefined && (size > 0 || atLimits));
    if (block === undefined || !hasSize) return problem('has no block or no size');
    if (makesBlock(operation) && call !== 'malloc' && argument === undefined)
      return problem('has no argument');
    if (makesBlock(operation) ? live.has(block) : !live.get(block))
      return problem(`cannot ${call} b${block}`);
    live.set(block, call !== 'free');
  }
  return lastCalls.size < threads ? 'a thread has no operations' : undefined;
}

/** Whether every block is freed and every thread detaches, so that nothing may be left in use. */
export function freesEverything({ threads, operations }: Schedule): boolean {
  const count = (wanted: Call): number => operations.filter(({ call }) => call === wanted).length;
  return operations.filter(makesBlock).length === count('free') && count('detach') === threads;
}

export function switchCount({ operations }: Schedule): number {
  return operations.reduce((sum, { switches = [] }) => sum + switches.length, 0);
}

export function blockOperations({ operations }: Schedule): number {
  return operations.filter(({ block }) => block !== undefined).length;
}
