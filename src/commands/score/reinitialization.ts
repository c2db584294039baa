import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import { TraceChecker } from '../../engine/verify/trace-checker.js';
import { roundOpsOf, type Workload } from '../../engine/workload/workload.js';

/** A free list that was not reset causes a failure early, so the check ends after this many operations. */
const ENOUGH_OPS = 4000;
const TIMEOUT_MS = 2000;

/** Checks that a C allocator works when `mm_init` is called again on a used heap, as mdriver does. */
export class ReinitializationCheck {
  private opsLeft = ENOUGH_OPS;

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly signal?: AbortSignal,
  ) {}

  /** Takes a trace that was valid on a fresh heap. Returns a warning if it fails on a used one. */
  async findProblem(workload: Workload): Promise<string | undefined> {
    const { allocator, signal } = this;
    if (!backendOf(allocator).canReinitialize || this.opsLeft <= 0) return undefined;
    this.opsLeft -= roundOpsOf(workload);
    const used = { ...allocator, reinitialize: true, quiet: true, withoutChecker: true };
    const runner = new TraceChecker(used, { timeoutMs: TIMEOUT_MS, signal });
    const checked = await runner.check(workload).finally(() => runner.stop());
    if (checked.valid) return undefined;
    this.opsLeft = 0;
    const remedy = 'mm_init must reset every global, and must not expect zeroed memory';
    return `it fails after a second mm_init, and mdriver calls mm_init more than once (${checked.failure.message}): ${remedy}`;
  }
}
