import type { Loop, WorkerContext } from '../replay/replayer.js';
import { SlicedLoop } from './sliced-loop.js';

const STEP_OPS = 4096;

/**
 * Keeps all threads within one step of each other. Otherwise their peaks of live bytes coincide in some runs
 * and not in others, which changes the peak heap more than most regressions do. Every thread replays the same
 * number of operations, so all reach every barrier.
 */
export class Lockstep extends SlicedLoop {
  constructor(
    private readonly context: WorkerContext,
    loop: Loop,
  ) {
    super(loop, STEP_OPS);
  }

  protected endSlice(): void {
    this.context.control.barrier(this.context.status);
  }
}
