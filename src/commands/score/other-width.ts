import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import { TraceChecker } from '../../engine/verify/trace-checker.js';
import { roundOpsOf, type Workload } from '../../engine/workload/workload.js';
import { percent } from './mdriver.js';
import type { TraceScore } from './result.js';

/** A layout that depends on the width shows early. After this many operations, only invalid traces are tried. */
const ENOUGH_OPS = 50_000;
const TIMEOUT_MS = 3000;
const SMALLEST_DIFFERENCE = 0.001;

/** If nothing said how wide a C file's pointers are, this finds out whether it matters. */
export class WidthCheck {
  private opsLeft = ENOUGH_OPS;
  private isDone: boolean;
  private runner: TraceChecker | undefined;

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly signal?: AbortSignal,
  ) {
    this.isDone = !backendOf(allocator).widened;
  }

  /** Takes a trace's score with 32 bits. Returns a warning, at most once, if 64 bits give another result. */
  async findDifference(workload: Workload, score: TraceScore): Promise<string | undefined> {
    if (this.isDone || (score.valid && this.opsLeft <= 0)) return undefined;
    this.opsLeft -= roundOpsOf(workload);
    const wide = await this.start()?.check(workload);
    const utilization = wide?.valid ? score.peakLiveBytes / Math.max(1, wide.highWaterMark) : 0;
    this.isDone =
      !wide || wide.valid !== score.valid || Math.abs(utilization - score.utilization) >= SMALLEST_DIFFERENCE;
    if (!wide || !this.isDone) {
      // Each further hang would cost the whole timeout again.
      this.isDone ||= wide?.valid === false && wide.failure.kind === 'hang';
      return undefined;
    }
    const resultOf = (valid: boolean, share: number): string =>
      valid ? `has a utilization of ${percent(share)}` : 'is invalid';
    const contrast = `${score.name} ${resultOf(score.valid, score.utilization)}, but with 64-bit pointers it ${resultOf(wide.valid, utilization)}`;
    return `no Makefile gives the width of a pointer, so it was built for 32 bits: ${contrast}; choose with --pointer-bits 32 or --pointer-bits 64`;
  }

  async stop(): Promise<void> {
    await this.runner?.stop();
  }

  /** Undefined if the file does not compile for 64 bits. */
  private start(): TraceChecker | undefined {
    const wide = !this.runner && backendOf(this.allocator).widened?.();
    if (wide) this.runner = new TraceChecker(wide, { timeoutMs: TIMEOUT_MS, signal: this.signal });
    return this.runner;
  }
}
