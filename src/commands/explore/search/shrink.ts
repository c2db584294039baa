import { drawTurns, LEAST_PATIENCE, seedOf } from '../schedule/draw.js';
import {
  blockOperations,
  findInvalidOperation,
  type Operation,
  type Schedule,
  type Switch,
  switchCount,
} from '../schedule/schedule.js';
import type { Outcome } from './schedule-runner.js';

const TIME_LIMIT_MS = 5000;
/** New turns that a smaller workload gets, when the old ones no longer make it fail. */
const NEW_TURNS = 20;

function keeping(schedule: Schedule, keep: (operation: Operation, index: number) => boolean): Schedule {
  return { ...schedule, operations: schedule.operations.filter(keep) };
}

/** Halves of the items, then quarters, and so on down to each alone. */
function* chunksOf<T>(items: readonly T[]): Generator<Set<T>> {
  for (let size = items.length; size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) {
    for (let end = items.length; end > 0; end -= size)
      yield new Set(items.slice(Math.max(0, end - size), end));
  }
}

/** The thread's work on blocks goes to `successor`, or with none, those blocks go too. */
function withoutThread(schedule: Schedule, gone: number, successor?: number): Schedule {
  const renumber = (thread: number): number => (thread > gone ? thread - 1 : thread);
  const own = schedule.operations.filter(({ thread }) => thread === gone);
  const lost = new Set(successor === undefined ? own.map(({ block }) => block) : []);
  const operations = schedule.operations
    .filter(({ thread, block }) => (block === undefined ? thread !== gone : !lost.has(block)))
    .map((operation) => ({
      ...operation,
      thread: renumber(operation.thread === gone ? (successor as number) : operation.thread),
      switches: operation.switches
        ?.filter(([, to]) => to !== gone)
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

/** Takes threads, operations and switches away for as long as the same kind of failure remains. */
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
    for (const newTurns of [0, NEW_TURNS]) {
      for (let before: Schedule | undefined; before !== this.best; ) {
        before = this.best;
        await this.dropThreads(newTurns);
        await this.dropBlocks(newTurns);
        await this.dropOperations();
        await this.dropSwitches();
      }
    }
    return this.best;
  }

  private async dropThreads(newTurns: number): Promise<void> {
    for (let gone = this.best.threads - 1; gone >= 0 && this.best.threads > 1; gone--) {
      if (await this.attempt(withoutThread(this.best, gone), newTurns)) continue;
      await this.attempt(withoutThread(this.best, gone, gone === 0 ? 1 : 0), newTurns);
    }
  }

  private async dropBlocks(newTurns: number): Promise<void> {
    const blocks = this.best.operations.filter(({ call }) => call === 'malloc').map(({ block }) => block);
    for (const gone of chunksOf(blocks)) {
      const smaller = keeping(this.best, ({ block }) => !gone.has(block));
      await this.attempt(smaller, gone.size === 1 ? newTurns : 0);
    }
  }

  private async dropOperations(): Promise<void> {
    const nameOf = ({ thread, call, block, size }: Operation): string => `${thread} ${call} ${block} ${size}`;
    const optional = this.best.operations.filter(({ call }) => call !== 'attach' && call !== 'malloc');
    for (const gone of chunksOf(optional.map(nameOf))) {
      await this.attempt(keeping(this.best, (operation) => !gone.has(nameOf(operation))));
    }
  }

  private async dropSwitches(): Promise<void> {
    const names = this.best.operations.flatMap(({ switches = [] }, at) =>
      switches.map(([point]) => `${at} ${point}`),
    );
    for (const gone of chunksOf(names)) {
      if (performance.now() > this.deadline) return;
      const operations = this.best.operations.map((operation, at) => ({
        ...operation,
        switches: operation.switches?.filter(([point]) => !gone.has(`${at} ${point}`)),
      }));
      await this.attempt({ ...this.best, operations });
    }
  }

  private async attempt(schedule: Schedule, newTurns = 0): Promise<boolean> {
    if (!isSmaller(schedule, this.best) || findInvalidOperation(schedule)) return false;
    for (let turns = 0; turns <= newTurns && performance.now() < this.deadline; turns++) {
      const tried = turns === 0 ? schedule : drawTurns(seedOf(schedule.seed, ++this.draws), schedule);
      const script = (await this.fails(tried))?.script;
      if (script && isSmaller(script, this.best)) {
        this.best = script;
        return true;
      }
    }
    return false;
  }
}
