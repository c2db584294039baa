import type { Random } from '../../util/random.js';
import type { PlannedTrace, Workload } from '../workload/workload.js';
import { MAX_OPEN } from '../workload/workload.js';

/** One thread's place in one trace, and the blocks that it holds there. */
export interface Cursor extends PlannedTrace {
  readonly index: number;
  /** A record for each slot: address, size and whatever else the pass keeps. */
  readonly blocks: Uint32Array;
  position: number;
}

/** Decides, from the seed, which traces a thread has open and which one gets the next burst. */
export class Schedule {
  readonly open: Cursor[] = [];
  private readonly cursors: Cursor[];
  private opened = 0;
  private openNeed = 0;

  constructor(
    private readonly workload: Workload,
    private readonly random: Random,
    blockWords: number,
  ) {
    this.cursors = workload.traces.map(({ trace, needBytes, leftovers }, index) => {
      const blocks = new Uint32Array(trace.slotCount * blockWords);
      return { trace, needBytes, leftovers, index, blocks, position: 0 };
    });
  }

  startRound(): void {
    const { cursors } = this;
    for (let last = cursors.length - 1; last > 0; last--) {
      const other = this.random.below(last + 1);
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
      if (open.length > 0 && this.openNeed + next.needBytes > this.workload.openBytes) return;
      next.position = 0;
      open.push(next);
      this.opened++;
      this.openNeed += next.needBytes;
    }
  }
}
