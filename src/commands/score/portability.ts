// Replays traces in ways that the lab's own driver may use, and warns if the allocator then behaves differently.
import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import { type SingleThreadOptions, TraceChecker } from '../../engine/verify/trace-checker.js';
import { roundOpsOf, type Workload } from '../../engine/workload/workload.js';
import { percent } from './mdriver.js';
import type { TraceScore } from './result.js';

/** A free list that was not reset causes a failure early, so the check ends after this many operations. */
const REINITIALIZATION_OPS = 4000;
/** Each trace needs a new thread, so even a tiny one counts as this many. */
const MIN_TRACE_OPS = 200;
const REINITIALIZATION_TIMEOUT_MS = 2000;

/** Checks that a C allocator works when `mm_init` is called again on a used heap, as mdriver does. */
export class ReinitializationCheck {
  private opsLeft = REINITIALIZATION_OPS;

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly options: SingleThreadOptions,
  ) {}

  /** Takes a trace that was valid on a fresh heap. Returns a warning if it fails on a used one. */
  async findProblem(workload: Workload): Promise<string | undefined> {
    const { allocator, options } = this;
    if (!backendOf(allocator).canReinitialize || this.opsLeft <= 0) return undefined;
    this.opsLeft -= Math.max(MIN_TRACE_OPS, roundOpsOf(workload));
    const used = { ...allocator, reinitialize: true, quiet: true, withoutChecker: true };
    const runner = new TraceChecker(used, { ...options, timeoutMs: REINITIALIZATION_TIMEOUT_MS });
    const checked = await runner.check(workload).finally(() => runner.stop());
    if (checked.valid) return undefined;
    this.opsLeft = 0;
    const remedy = 'mm_init must reset every global, and must not expect zeroed memory';
    return `it fails after a second mm_init, and mdriver calls mm_init more than once (${checked.failure.message}): ${remedy}`;
  }
}

/** A layout that depends on the width shows early. After this many operations, only invalid traces are tried. */
const WIDTH_OPS = 50_000;
const WIDTH_TIMEOUT_MS = 3000;
const SMALLEST_DIFFERENCE = 0.001;

/** If nothing said how wide a C file's pointers are, this finds out whether it matters. */
export class WidthCheck {
  private opsLeft = WIDTH_OPS;
  private isDone: boolean;
  private runner: TraceChecker | undefined;

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly options: SingleThreadOptions,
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
    if (wide) this.runner = new TraceChecker(wide, { ...this.options, timeoutMs: WIDTH_TIMEOUT_MS });
    return this.runner;
  }
}
