import type { Random } from '../../util/random.js';
import { MAX_OPEN, type PlannedTrace, type Workload } from '../workload/workload.js';
import { PartOrder } from './part-order.js';

/** One thread's place in one trace, and the blocks that it holds there. */
export interface Cursor extends Omit<PlannedTrace, 'part'> {
  readonly index: number;
  /** A record for each slot: address, size and whatever else the pass keeps. */
  readonly blocks: Uint32Array;
  /** Set if other workers replay the other threads of the trace. */
  readonly order: PartOrder | undefined;
  position: number;
}

export function cursorOf(
  { trace, needBytes, leftovers, part }: PlannedTrace,
  index: number,
  blockWords: number,
): Cursor {
  const blocks = part ? new Uint32Array(part.blockMemory) : new Uint32Array(trace.slotCount * blockWords);
  return { trace, needBytes, leftovers, index, blocks, order: part && new PartOrder(part), position: 0 };
}

/**
 * Decides, from the seed, which traces a thread has open and which one gets the next burst. Traces with several
 * threads come first, one at a time and in the same order on all workers, because those wait for each other.
 */
export class Schedule {
  readonly open: Cursor[] = [];
  readonly orders: readonly PartOrder[];
  private readonly cursors: Cursor[];
  private opened = 0;
  private openNeed = 0;

  constructor(
    private readonly workload: Workload,
    private readonly random: Random,
    blockWords: number,
  ) {
    const cursors = workload.traces.map((planned, index) => cursorOf(planned, index, blockWords));
    this.cursors = cursors.sort((a, b) => Number(!a.order) - Number(!b.order));
    this.orders = cursors.flatMap(({ order }) => order ?? []);
  }

  startRound(): void {
    const { cursors } = this;
    const first = this.orders.length;
    for (let last = cursors.length - 1; last > first; last--) {
      const other = first + this.random.below(last + 1 - first);
      [cursors[last], cursors[other]] = [cursors[other], cursors[last]];
    }
    this.opened = 0;
    this.openMore();
  }

  pick(): Cursor {
    return this.open[this.random.below(this.open.length)];
  }

  close(cursor: Cursor): void {
    const { open } = this;
    open[open.indexOf(cursor)] = open[open.length - 1];
    open.pop();
    this.openNeed -= cursor.needBytes;
    this.openMore();
  }

  private openMore(): void {
    const { open, cursors } = this;
    while (open.length < MAX_OPEN && this.opened < cursors.length) {
      const next = cursors[this.opened];
      if (open.length > 0 && (open[0].order || this.openNeed + next.needBytes > this.workload.openBytes))
        return;
      next.position = 0;
      open.push(next);
      this.opened++;
      this.openNeed += next.needBytes;
    }
  }
}
