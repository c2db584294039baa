// Makes a failing sequence smaller, step by step, for as long as it fails in the same way.

import { reportPhase } from '../../util/progress.js';
import { sum } from '../../util/statistics.js';
import { MiB } from '../../util/units.js';
import {
  blockOperations,
  bytesOf,
  type Call,
  findInvalidOperation,
  freesEveryBlock,
  makesBlock,
  type Operation,
  type Sequence,
  type Switch,
} from './operations.js';

/** After this time, shrinking stops with the smallest sequence so far. */
const TIME_LIMIT_MS = 5000;
/** A size is replaced by the first of these with which the failure remains. */
const PLAIN_SIZES = [16, 100, 1000, 10_000, 100_000, MiB, 4 * MiB];

/** All items, then halves, then quarters, and so on down to single items. */
export function* chunksOf<T>(items: readonly T[]): Generator<Set<T>> {
  for (let size = items.length; size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) {
    for (let end = items.length; end > 0; end -= size)
      yield new Set(items.slice(Math.max(0, end - size), end));
  }
}

/** A thread whose `detach` is dropped goes on as the same thread. */
export function keeping<S extends Sequence>(
  sequence: S,
  keep: (operation: Operation, index: number) => boolean,
): S {
  const lastCalls = new Map<number, Call>();
  const operations = sequence.operations.filter(keep).filter(({ thread, call }) => {
    const isAttached = (lastCalls.get(thread) ?? 'detach') !== 'detach';
    lastCalls.set(thread, call);
    return call !== 'attach' || !isAttached;
  });
  return { ...sequence, operations };
}

/** Removes a thread. `successor` takes over its operations on blocks. Without one, those blocks are removed. */
function withoutThread<S extends Sequence>(sequence: S, removed: number, successor?: number): S {
  const renumber = (thread: number): number => (thread > removed ? thread - 1 : thread);
  const own = sequence.operations.filter(({ thread }) => thread === removed);
  const lost = new Set(successor === undefined ? own.map(({ block }) => block) : []);
  const operations = sequence.operations
    .filter(({ thread, block, call }) =>
      block === undefined
        ? thread !== removed || (call === 'attach' && successor !== undefined)
        : !lost.has(block),
    )
    .map((operation) => ({
      ...operation,
      thread: renumber(operation.thread === removed ? (successor as number) : operation.thread),
      switches: operation.switches
        ?.filter(([, to]) => to !== removed)
        .map(([point, to]): Switch => [point, renumber(to)]),
    }));
  return keeping({ ...sequence, threads: sequence.threads - 1, operations }, () => true);
}

/** Makes a block with malloc, if it was made by a realloc of a null pointer. */
function withMalloc<S extends Sequence>(sequence: S, made?: number): S {
  const [nullPointer, next] = sequence.operations.filter(({ block }) => block === made);
  if (next?.call !== 'realloc') return sequence;
  const operations = sequence.operations
    .filter((operation) => operation !== nullPointer)
    .map((operation): Operation => (operation === next ? { ...next, call: 'malloc' } : operation));
  return { ...sequence, operations };
}

/** The same operation with a plainer call, or with a smaller size. */
function plainerForms(operation: Operation): Operation[] {
  const { call, argument = 1 } = operation;
  const bytes = bytesOf(operation);
  const hasArgument = call === 'calloc' || call === 'alignedAlloc';
  const forms: Operation[] =
    hasArgument && Number.isSafeInteger(bytes)
      ? [{ ...operation, call: 'malloc', size: bytes, argument: undefined }]
      : [];
  const smaller = PLAIN_SIZES.filter((size) => size < bytes);
  // A call that the allocator lacks gives null, and so may one that it refuses.
  const asNull: Operation[] = hasArgument
    ? [{ ...operation, call: 'null', size: undefined, argument: undefined }]
    : [];
  return [
    ...asNull,
    ...forms,
    ...smaller.map((size) => ({
      ...operation,
      size,
      argument: call === 'calloc' ? 1 : hasArgument ? argument : undefined,
    })),
  ];
}

export class Shrinker<S extends Sequence> {
  protected readonly deadline = performance.now() + TIME_LIMIT_MS;

  constructor(
    protected best: S,
    /** Returns the sequence, or a part of it, if it fails as the first one did. */
    private readonly stillFails: (sequence: S) => Promise<S | undefined>,
  ) {}

  async shrink(): Promise<S> {
    for (let before: S | undefined; before !== this.best; ) {
      before = this.best;
      await this.dropBlocks();
      await this.dropOperations();
      await this.dropThreads();
    }
    await this.simplify();
    return this.best;
  }

  /** Compared from the first number on. */
  protected sizeOf(sequence: S): number[] {
    const { threads, operations } = sequence;
    const withArgument = operations.filter(({ argument }) => argument !== undefined).length;
    return [
      threads,
      blockOperations(sequence),
      operations.length,
      withArgument,
      sum(operations.map((one) => Math.log1p(bytesOf(one)))),
    ];
  }

  /** `retries` is for a subclass whose sequences may fail only sometimes. */
  protected async dropThreads(retries = 0): Promise<void> {
    for (let removed = this.best.threads - 1; removed >= 0 && this.best.threads > 1; removed--) {
      if (await this.attempt(withoutThread(this.best, removed), retries)) continue;
      for (let successor = 0; successor < this.best.threads; successor++)
        if (
          successor !== removed &&
          (await this.attempt(withoutThread(this.best, removed, successor), retries))
        )
          break;
    }
  }

  protected async dropBlocks(retries = 0): Promise<void> {
    for (const removed of chunksOf(this.best.operations.filter(makesBlock).map(({ block }) => block))) {
      if (this.isLate) return;
      await this.attempt(
        keeping(this.best, ({ block }) => !removed.has(block)),
        removed.size === 1 ? retries : 0,
      );
    }
  }

  protected async dropOperations(): Promise<void> {
    const nameOf = ({ thread, call, block, size }: Operation): string => `${thread} ${call} ${block} ${size}`;
    const optional = this.best.operations.filter((one) => one.call !== 'attach' && !makesBlock(one));
    for (const removed of chunksOf(optional.map(nameOf))) {
      if (this.isLate) return;
      await this.attempt(keeping(this.best, (operation) => !removed.has(nameOf(operation))));
    }
  }

  private async simplify(): Promise<void> {
    for (const { block } of this.best.operations.filter(({ call }) => call === 'null'))
      await this.attempt(withMalloc(this.best, block));
    for (let at = 0; at < this.best.operations.length && !this.isLate; at++) {
      const { operations } = this.best;
      for (const form of plainerForms(operations[at])) {
        if (!(await this.attempt({ ...this.best, operations: operations.with(at, form) }))) continue;
        // The new form may have a plainer one of its own.
        at--;
        break;
      }
    }
  }

  protected get isLate(): boolean {
    return performance.now() > this.deadline;
  }

  /** An allocator's `check` may count live blocks as a leak, so it runs only when all are freed. */
  protected isWorthTrying(sequence: S): boolean {
    const hasCheck = sequence.operations.some(({ call }) => call === 'check');
    return (
      !this.isLate &&
      this.isSmaller(sequence) &&
      !findInvalidOperation(sequence) &&
      (!hasCheck || freesEveryBlock(sequence))
    );
  }

  protected async attempt(sequence: S, _retries = 0): Promise<boolean> {
    reportPhase('shrinking', 1 - (this.deadline - performance.now()) / TIME_LIMIT_MS);
    const failing = this.isWorthTrying(sequence) ? await this.stillFails(sequence) : undefined;
    if (!failing || !this.isSmaller(failing)) return false;
    this.best = failing;
    return true;
  }

  private isSmaller(sequence: S): boolean {
    const other = this.sizeOf(this.best);
    const differences = this.sizeOf(sequence).map((value, at) => value - other[at]);
    return (differences.find((difference) => difference !== 0) ?? 0) < 0;
  }
}

/** One bug shows as any of these, depending on which check meets the damage first. */
const DAMAGE: ReadonlySet<unknown> = new Set(['overlap', 'corruption', 'realloc-data-lost']);

export function areBothDamage(...kinds: (string | undefined)[]): boolean {
  return kinds.every((kind) => DAMAGE.has(kind));
}
