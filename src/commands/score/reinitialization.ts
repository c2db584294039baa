import type { AllocatorSpec } from '../../allocators/contract.js';
import { roundOpsOf, type Workload } from '../../engine/replay/workload.js';
import type { Arenas } from '../../engine/workers/arenas.js';
import { SingleThreadRunner } from '../../engine/workers/single-thread-runner.js';

/** A stale list shows early, so the traces after this many operations are spared. */
const ENOUGH_OPS = 4000;
const TIMEOUT_MS = 2000;

/** mdriver calls `mm_init` again on a used heap, where a C allocator's globals are no longer zero. So does this. */
export class SecondHandCheck {
  private opsLeft = ENOUGH_OPS;

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly arenas: Arenas,
    private readonly signal?: AbortSignal,
  ) {}

  /** For a trace that was valid on a fresh heap. */
  async doubtOn(workload: Workload): Promise<string | undefined> {
    const { allocator, signal } = this;
    if (!allocator.program || this.opsLeft <= 0) return undefined;
    this.opsLeft -= roundOpsOf(workload);
    const used = { ...allocator, program: { ...allocator.program, reinitialize: true } };
    const soloist = new SingleThreadRunner(used, this.arenas, { timeoutMs: TIMEOUT_MS, signal });
    const { failure } = await soloist.audit(workload).finally(() => soloist.stop());
    if (!failure) return undefined;
    this.opsLeft = 0;
    const remedy = 'mm_init must reset every global, and may not count on zeroed memory';
    return `it fails after a second mm_init, which mdriver makes (${failure.message}): ${remedy}`;
  }
}
