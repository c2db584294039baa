import type { Loop } from '../replay/replayer.js';
import type { Cursor } from '../replay/schedule.js';

/** Wraps another loop, and calls `endSlice` after every `sliceOps` operations. */
export abstract class SlicedLoop implements Loop {
  readonly blockWords: number;
  readonly longestBurst: number;
  credit = 0;
  protected opsLeft: number;

  constructor(
    private readonly loop: Loop,
    protected sliceOps: number,
  ) {
    this.blockWords = loop.blockWords;
    this.longestBurst = loop.longestBurst;
    this.opsLeft = sliceOps;
  }

  burst(cursor: Cursor, end: number): void {
    const { loop } = this;
    const start = cursor.position;
    loop.credit = this.credit;
    loop.burst(cursor, Math.min(end, start + this.opsLeft));
    this.credit = loop.credit;
    this.opsLeft -= cursor.position - start;
    if (this.opsLeft > 0) return;
    this.endSlice();
    this.opsLeft = this.sliceOps;
  }

  freeLeftovers(cursor: Cursor, ops: Uint32Array): void {
    this.loop.freeLeftovers(cursor, ops);
  }

  freeTaken(count: number): void {
    this.loop.freeTaken(count);
  }

  protected abstract endSlice(): void;
}
