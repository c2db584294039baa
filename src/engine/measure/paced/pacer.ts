import { performance } from 'node:perf_hooks';
import { type Loop, Replayer, type WorkerContext } from '../../replay/replayer.js';
import type { Iteration, RunLimits } from '../../workers/jobs.js';
import { SlicedLoop } from '../sliced-loop.js';
import { REFERENCE_OPS, type Reference } from './reference.js';

/** Much shorter than the operating system's time slice, so that most slices are not interrupted. */
const LONGEST_SLICE_MS = 0.5;
const FEWEST_SLICE_OPS = 32;

/** Cuts a replay into short slices, and runs a slice of the reference allocator after each. Times both. */
export class Pacer extends SlicedLoop {
  private startedAt = 0;
  private sliceMs: number[] = [];
  private referenceMs: number[] = [];

  constructor(
    private readonly context: WorkerContext,
    loop: Loop,
    private readonly reference: Reference,
  ) {
    super(loop, REFERENCE_OPS);
  }

  /** Every iteration starts from the same seed, so each slice makes the same calls every time. */
  iterate(limits: RunLimits): Iteration {
    const replayer = new Replayer(this.context, this);
    this.sliceMs = [];
    this.referenceMs = [];
    this.opsLeft = this.sliceOps;
    this.startedAt = performance.now();
    replayer.run(limits);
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
