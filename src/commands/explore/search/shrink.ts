import { Random } from '../../../util/random.js';
import { drawInterleaving, LEAST_PATIENCE, seedOf } from '../schedule/draw.js';
import {
  blockOperations,
  findInvalidOperation,
  makesBlock,
  type Operation,
  type Schedule,
  type Switch,
  switchCount,
} from '../schedule/schedule.js';
import { onOneThread, randomRanks } from '../schedule/serial.js';
import type { Outcome } from './schedule-runner.js';

/** After this time, shrinking stops with the smallest schedule so far. */
const TIME_LIMIT_MS = 5000;
/** How many random interleavings a smaller scenario gets, if it does not fail with the switches it has. */
const RETRIES = 20;
/** Random orders on one thread are worth trying only for this few operations. */
const FEW_OPERATIONS = 16;

function keeping(schedule: Schedule, keep: (operation: Operation, index: number) => boolean): Schedule {
  return { ...schedule, operations: schedule.operations.filter(keep) };
}

/** All items, then halves, then quarters, and so on down to single items. */
function* chunksOf<T>(items: readonly T[]): Generator<Set<T>> {
  for (let size = items.length; size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) {
    for (let end = items.length; end > 0; end -= size)
      yield new Set(items.slice(Math.max(0, end - size), end));
  }
}

/**
 * Removes a thread. `successor` takes over its operations on blocks. Without one, those blocks are removed.
 */
function withoutThread(schedule: Schedule, removed: number, successor?: number): Schedule {
  const renumber = (thread: number): number => (thread > removed ? thread - 1 : thread);
  const own = schedule.operations.filter(({ thread }) => thread === removed);
  const lost = new Set(successor === undefined ? own.map(({ block }) => block) : []);
  const operations = schedule.operations
    .filter(({ thread, block }) => (block === undefined ? thread !== removed : !lost.has(block)))
    .map((operation) => ({
      ...operation,
      thread: renumber(operation.thread === removed ? (successor as number) : operation.thread),
      switches: operation.switches
        ?.filter(([, to]) => to !== removed)
        .map(([point, to]): Switch => [point, renumber(to)]),
    }));
  return { ...schedule, threads: schedule.threads - 1, operations };
}

function isSmaller(schedule: Schedule, than: Schedule): boolean {
  const sizeOf = (it: Schedule): number[] => [
    it.threads,
    blockOperations(it),
    it.operations.length,
    switchCount(it),
    it.patience,
  ];
  const other = sizeOf(than);
  const differences = sizeOf(schedule).map((value, at) => value - other[at]);
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}

/** Removes threads, operations and switches, as long as the same kind of failure remains. */
export class Shrinker {
  private readonly deadline = performance.now() + TIME_LIMIT_MS;
  private draws = 0;

  constructor(
    private best: Schedule,
    /** The outcome of a schedule, if it fails as the first one did. */
    private readonly fails: (schedule: Schedule) => Promise<Outcome | undefined>,
  ) {}

  async shrink(): Promise<Schedule> {
    await this.attempt({ ...this.best, patience: LEAST_PATIENCE });
    for (const retries of [0, RETRIES]) {
      for (let before: Schedule | undefined; before !== this.best; ) {
        before = this.best;
        await this.serialize(retries);
        await this.dropThreads(retries);
        await this.keepLatestBlocks();
        await this.dropBlocks(retries);
        await this.dropOperations();
        await this.dropSwitches();
      }
    }
    return this.best;
  }

  /** Tries the calls on one thread: in the order in which they ended, and then in random orders. */
  private async serialize(retries: number): Promise<void> {
    if (this.best.threads === 1) return;
    const outcome = await this.fails(this.best);
    if (outcome && (await this.attempt(onOneThread(this.best, outcome.endRanks)))) return;
    for (let retry = 0; retry < retries && blockOperations(this.best) <= FEW_OPERATIONS; retry++) {
      const ranks = randomRanks(this.best, new Random(this.best.seed, ++this.draws));
      if (await this.attempt(onOneThread(this.best, ranks))) return;
    }
  }

  private async dropThreads(retries: number): Promise<void> {
    for (let removed = this.best.threads - 1; removed >= 0 && this.best.threads > 1; removed--) {
      if (await this.attempt(withoutThread(this.best, removed), retries)) continue;
      await this.attempt(withoutThread(this.best, removed, removed === 0 ? 1 : 0), retries);
    }
  }

  /** On one thread the failure is often due to the last few blocks, and the others only fix their addresses. */
  private async keepLatestBlocks(): Promise<void> {
    if (this.best.threads > 1) return;
    const endRanks = (await this.fails(this.best))?.endRanks ?? [];
    const failedAt = endRanks.findIndex((rank, at) => rank !== at + 1);
    const kept = new Set<number | undefined>([undefined]);
    for (const { block } of this.best.operations
      .slice(0, failedAt < 0 ? undefined : failedAt + 1)
      .reverse()) {
      if (kept.has(block)) continue;
      kept.add(block);
      if (await this.attempt(keeping(this.best, (operation) => kept.has(operation.block)))) return;
    }
  }

  private async dropBlocks(retries: number): Promise<void> {
    const blocks = this.best.operations.filter(makesBlock).map(({ block }) => block);
    for (const removed of chunksOf(blocks)) {
      const smaller = keeping(this.best, ({ block }) => !removed.has(block));
      await this.attempt(smaller, removed.size === 1 ? retries : 0);
    }
  }

  private async dropOperations(): Promise<void> {
    const nameOf = ({ thread, call, block, size }: Operation): string => `${thread} ${call} ${block} ${size}`;
    const optional = this.best.operations.filter((one) => one.call !== 'attach' && !makesBlock(one));
    for (const removed of chunksOf(optional.map(nameOf))) {
      await this.attempt(keeping(this.best, (operation) => !removed.has(nameOf(operation))));
    }
  }

  private async dropSwitches(): Promise<void> {
    const names = this.best.operations.flatMap(({ switches = [] }, at) =>
      switches.map(([point]) => `${at} ${point}`),
    );
    for (const removed of chunksOf(names)) {
      if (performance.now() > this.deadline) return;
      const operations = this.best.operations.map((operation, at) => ({
        ...operation,
        switches: operation.switches?.filter(([point]) => !removed.has(`${at} ${point}`)),
      }));
      await this.attempt({ ...this.best, operations });
    }
  }

  private async attempt(schedule: Schedule, retries = 0): Promise<boolean> {
    if (!isSmaller(schedule, this.best) || findInvalidOperation(schedule)) return false;
    const tries = schedule.threads === 1 ? 1 : 1 + retries;
    for (let retry = 0; retry < tries && performance.now() < this.deadline; retry++) {
      const tried = retry === 0 ? schedule : drawInterleaving(seedOf(schedule.seed, ++this.draws), schedule);
      const script = (await this.fails(tried))?.script;
      if (script && isSmaller(script, this.best)) {
        this.best = script;
        return true;
      }
    }
    return false;
  }
}
