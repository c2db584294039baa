import { performance } from 'node:perf_hooks';
import { type Loop, Replayer, type WorkerContext } from '../../replay/replayer.js';
import type { Lap } from '../../workers/messages.js';
import { REFERENCE_OPS, type Reference } from './reference.js';
import { SlicedLoop } from './sliced-loop.js';

/** Well under a scheduler's time slice, so that most slices run undisturbed. */
const LONGEST_SLICE_MS = 0.5;
const FEWEST_SLICE_OPS = 32;

/** Cuts a replay into short slices, and runs a slice of the reference after each. Both are timed. */
export class Pacer extends SlicedLoop {
  private startedAt = 0;
  private sliceMs: number[] = [];
  private referenceMs: number[] = [];

  constructor(
    private readonly seat: WorkerContext,
    loop: Loop,
    private readonly reference: Reference,
  ) {
    super(loop, REFERENCE_OPS);
  }

  /** Every lap starts from the seed, so a slice holds the same calls in each. */
  lap(rounds: number): Lap {
    const replayer = new Replayer(this.seat, this);
    this.sliceMs = [];
    this.referenceMs = [];
    this.opsLeft = this.sliceOps;
    this.startedAt = performance.now();
    replayer.run({ rounds, ms: 0, maxRounds: rounds });
    this.endSlice();
    const { sliceMs, referenceMs } = this;
    return { ops: replayer.ops[0] + replayer.leftoverFrees, sliceMs, referenceMs };
  }

  /** Shortens the slices of a slow allocator. */
  fitSlices(msPerOp: number): void {
    this.sliceOps = Math.max(
      FEWEST_SLICE_OPS,
      Math.min(REFERENCE_OPS, Math.floor(LONGEST_SLICE_MS / msPerOp)),
    );
  }

  protected endSlice(): void {
    const endedAt = performance.now();
    this.sliceMs.push(endedAt - this.startedAt);
    this.reference.slice();
    this.startedAt = performance.now();
    this.referenceMs.push(this.startedAt - endedAt);
  }
}
