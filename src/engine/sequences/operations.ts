// A sequence of calls, as plain data. The `calls` scenario and `explore` both run, shrink and print these.

export const CALLS = [
  'attach',
  // Calls nothing. It makes a null pointer for later operations.
  'null',
  'malloc',
  'calloc',
  'alignedAlloc',
  'realloc',
  'usableSize',
  'free',
  'check',
  'detach',
] as const;
export type Call = (typeof CALLS)[number];

/**
 * A thread switch of `explore`: at scheduling point `point` of an operation, thread `to` gets the turn.
 *
 * Point 0 is before the call. There is a point before and after each `Atomics` call, before each watched
 * plain (non-atomic) access, and at the end of a thread's last operation. Without a switch, a thread runs
 * until it has to wait. Then the next thread by number runs.
 */
export type Switch = [point: number, to: number];

export interface Operation {
  readonly thread: number;
  readonly call: Call;
  /** Names a variable, which holds a pointer from the operation that makes it until its `free`. It may be null. */
  readonly block?: number;
  readonly size?: number;
  /** The first argument of calloc or alignedAlloc. */
  readonly argument?: number;
  /** The trace and line that the operation was taken from, if any. */
  readonly trace?: string;
  readonly line?: number;
  /** If true, `explore` runs it after all earlier operations and before all later ones, with no switch inside. */
  readonly serial?: boolean;
  readonly switches?: readonly Switch[];
}

export interface Sequence {
  readonly threads: number;
  /** In an order in which they could run one after another. After its `detach`, a thread may attach as a new one. */
  readonly operations: readonly Operation[];
}

export function makesBlock({ call }: Operation): boolean {
  return call === 'null' || call === 'malloc' || call === 'calloc' || call === 'alignedAlloc';
}

export function operationText({ call, block, size, argument }: Operation): string {
  if (call === 'calloc' || call === 'alignedAlloc') return `b${block} = ${call}(${argument}, ${size})`;
  if (call === 'malloc') return `b${block} = malloc(${size})`;
  if (call === 'null') return `b${block} = 0`;
  if (call === 'realloc') return `realloc(b${block}, ${size})`;
  return block === undefined ? `${call}()` : `${call}(b${block})`;
}

/** The bytes that an operation asks for. */
export function bytesOf({ call, size = 0, argument = 1 }: Operation): number {
  return call === 'calloc' ? argument * size : size;
}

export function blockOperations({ operations }: Sequence): number {
  return operations.filter(({ block }) => block !== undefined).length;
}

export function freesEveryBlock({ operations }: Sequence): boolean {
  return operations.filter(makesBlock).length === operations.filter(({ call }) => call === 'free').length;
}

function attachedThreads(operations: readonly Operation[]): Set<number> {
  const attached = new Set<number>();
  for (const { call, thread } of operations) {
    if (call === 'attach') attached.add(thread);
    if (call === 'detach') attached.delete(thread);
  }
  return attached;
}

/** Whether every block is freed and every thread detaches, so that nothing may be left in use. */
export function freesEverything(sequence: Sequence): boolean {
  return freesEveryBlock(sequence) && attachedThreads(sequence.operations).size === 0;
}

/**
 * Ends as a pass of `stress` does: each thread checks the heap, the others detach, and thread 0 checks it last.
 * With `earlyDetach`, the others leave out their checks, and so may detach while a thread still works.
 */
export function withEnding({ threads, operations }: Sequence, earlyDetach = false): Operation[] {
  const attached = attachedThreads(operations);
  const all = Array.from({ length: threads }, (_, thread) => thread);
  const each = (some: readonly number[], call: Call): Operation[] => some.map((thread) => ({ thread, call }));
  return [
    ...operations,
    ...each(
      all.filter((thread) => !attached.has(thread)),
      'attach',
    ),
    ...each(earlyDetach || threads === 1 ? [] : all, 'check'),
    ...each(all.slice(1), 'detach'),
    ...each([0], 'check'),
    ...each([0], 'detach'),
  ];
}

/** Says why these operations cannot run, or returns undefined if they can. */
export function findInvalidOperation({ threads, operations }: Sequence): string | undefined {
  const attached = new Map<number, boolean>();
  const live = new Map<number | undefined, boolean>();
  for (const [index, operation] of operations.entries()) {
    const { thread, call, block, size, argument, switches = [] } = operation;
    const problem = (text: string): string => `operations.${index} ${text}`;
    if (thread >= threads || switches.some(([, to]) => to >= threads))
      return problem('names a thread that does not exist');
    if ((call === 'attach') === (attached.get(thread) ?? false))
      return problem("is not between its thread's attach and detach");
    attached.set(thread, call !== 'detach');
    if (call === 'attach' || call === 'detach' || call === 'check') continue;
    const needsSize = call !== 'null' && call !== 'usableSize' && call !== 'free';
    if (block === undefined || (needsSize && size === undefined)) return problem('has no block or no size');
    if ((call === 'calloc' || call === 'alignedAlloc') && argument === undefined)
      return problem('has no argument');
    if (makesBlock(operation) ? live.has(block) : !live.get(block))
      return problem(`cannot ${call} b${block}`);
    live.set(block, call !== 'free');
  }
  return attached.size < threads ? 'a thread has no operations' : undefined;
}

/** One line of code for each call. The blocks are numbered again from 1, and a thread's first `attach` is left out. */
export function listing({ operations }: Sequence): string[] {
  const names = operations.filter(makesBlock).map(({ block }) => block);
  const started = new Set<number>();
  return operations.flatMap((operation) => {
    const { thread, call, block } = operation;
    const isFirst = !started.has(thread);
    started.add(thread);
    const renamed = { ...operation, block: block === undefined ? undefined : 1 + names.indexOf(block) };
    const result = call === 'realloc' ? `b${renamed.block} = ` : '';
    const remark =
      { attach: '  // a new thread', usableSize: '  // and write that many bytes' }[call as string] ?? '';
    return isFirst ? [] : `thread ${thread}:  ${result}${operationText(renamed)}${remark}`;
  });
}
