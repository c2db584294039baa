import { Random } from '../../util/random.js';
import { blockOperations, type Operation } from '../sequences/operations.js';
import { chunksOf, keeping, Shrinker } from '../sequences/shrink.js';
import { drawInterleaving, MIN_PATIENCE, seedOf } from './draw.js';
import { type Schedule, switchCount } from './schedule.js';
import type { ScheduleResult } from './schedule-runner.js';

/** How many random interleavings a smaller sequence gets, if it does not fail with the switches it has. */
const RETRIES = 20;
/** Random orders on one thread are worth trying only for this few operations. */
const FEW_OPERATIONS = 16;

/** Thread 0 makes all the calls on blocks, in the order of `ranks`, which has a number for each operation. */
function onOneThread(schedule: Schedule, ranks: readonly number[]): Schedule {
  const onBlocks = [...schedule.operations.entries()]
    .filter(([, { block }]) => block !== undefined)
    .sort(([a], [b]) => ranks[a] - ranks[b])
    .map(([, operation]): Operation => ({ ...operation, thread: 0, switches: undefined, serial: undefined }));
  const operations: Operation[] = [
    { thread: 0, call: 'attach' },
    ...onBlocks,
    { thread: 0, call: 'check' },
    { thread: 0, call: 'detach' },
  ];
  return { ...schedule, threads: 1, operations };
}

/** Random ranks that keep the order of each thread's operations, and of those on each block. */
function randomRanks({ operations }: Schedule, random: Random): number[] {
  const latest = new Map<string, number>();
  return operations.map(({ thread, block }) => {
    const keys = [`thread ${thread}`, `block ${block}`];
    const rank = Math.max(...keys.map((key) => latest.get(key) ?? 0)) + random.spread(1, 1024);
    for (const key of keys) latest.set(key, rank);
    return rank;
  });
}

/** Removes threads, operations and switches, as long as the same kind of failure remains. */
export class ScheduleShrinker extends Shrinker<Schedule> {
  private draws = 0;

  constructor(
    first: Schedule,
    /** The result of a schedule, if it fails as the first one did. */
    private readonly fails: (schedule: Schedule) => Promise<ScheduleResult | undefined>,
    /** An earlier end than the usual one. */
    private readonly until = Infinity,
  ) {
    super(first, async (schedule) => (await fails(schedule))?.script);
  }

  override async shrink(): Promise<Schedule> {
    await this.attempt({ ...this.best, patience: MIN_PATIENCE });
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
    const result = await this.fails(this.best);
    if (result && (await this.attempt(onOneThread(this.best, result.endRanks)))) return;
    for (let retry = 0; retry < retries && blockOperations(this.best) <= FEW_OPERATIONS; retry++) {
      const ranks = randomRanks(this.best, new Random(this.best.seed, ++this.draws));
      if (await this.attempt(onOneThread(this.best, ranks))) return;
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

  private async dropSwitches(): Promise<void> {
    const names = this.best.operations.flatMap(({ switches = [] }, at) =>
      switches.map(([point]) => `${at} ${point}`),
    );
    for (const removed of chunksOf(names)) {
      if (this.isLate) return;
      const operations = this.best.operations.map((operation, at) => ({
        ...operation,
        switches: operation.switches?.filter(([point]) => !removed.has(`${at} ${point}`)),
      }));
      await this.attempt({ ...this.best, operations });
    }
  }

  protected override get isLate(): boolean {
    return super.isLate || performance.now() > this.until;
  }

  protected override sizeOf(schedule: Schedule): number[] {
    return [...super.sizeOf(schedule), switchCount(schedule), schedule.patience];
  }

  protected override async attempt(schedule: Schedule, retries = 0): Promise<boolean> {
    if (await super.attempt(schedule)) return true;
    for (let retry = 0; retry < retries && schedule.threads > 1 && this.isWorthTrying(schedule); retry++) {
      if (await super.attempt(drawInterleaving(seedOf(schedule.seed, ++this.draws), schedule))) return true;
    }
    return false;
  }
}
