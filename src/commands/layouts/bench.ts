import { availableParallelism } from 'node:os';
import type { AllocatorSpec } from '../../allocators/contract.js';
import {
  type BareLimits,
  type BareResult,
  barePass,
  type CheckedResult,
  checkedPass,
} from '../../engine/replay/passes.js';
import type { Workload } from '../../engine/replay/workload.js';
import type { Failure } from '../../engine/result.js';
import { judgeOutOfMemory } from '../../engine/verify/out-of-memory.js';
import type { PassSettings } from '../../engine/workers/messages.js';
import type { Pool } from '../../engine/workers/pool.js';
import type { SweepOptions } from './options.js';
import type { LayoutFailure } from './result.js';

export const SAMPLE_MS = 120;
/**
 * A short warm-up, in which a fresh heap grows and the replay loop is compiled. The allocator is already
 * warm.
 */
const WARM_UP_MS = 50;

export type Sample = BareResult;

/** An allocator, with its layout and cache setting, on some number of threads. */
export interface Setup {
  readonly allocator: AllocatorSpec;
  readonly threads: number;
}

/** Ends a sweep, because the speed of a faulty allocator means nothing. */
export class SweepFailed extends Error {
  constructor(readonly failures: readonly LayoutFailure[]) {
    super(failures[0].message);
  }
}

/** Runs passes of one workload, each on a fresh heap. Throws SweepFailed if the allocator fails in one. */
export class Bench {
  constructor(
    private readonly pool: Pool,
    private readonly workload: Workload,
    private readonly options: SweepOptions,
  ) {}

  async check(setup: Setup): Promise<CheckedResult> {
    const { rounds, signal } = this.options;
    const checked = await checkedPass(this.pool, this.settings(setup), { rounds }, { signal });
    this.assertNoFailures(setup, checked.failures, checked.peakLiveBytes);
    return checked;
  }

  /** Runs the setup once, so that every worker compiles the code that it uses. */
  async warmUp(setup: Setup): Promise<void> {
    await this.bare(setup, { ms: 0 });
  }

  /** A short sample for --suggest. It ignores --rounds and --duration. */
  probe(setup: Setup): Promise<BareResult> {
    return this.bare(setup, { ms: SAMPLE_MS, warmUpMs: warmUpMsFor(setup) });
  }

  sample(setup: Setup, timedRounds: readonly number[]): Promise<Sample> {
    const { rounds, durationMs = SAMPLE_MS } = this.options;
    return this.bare(setup, { rounds, ms: durationMs, timedRounds, warmUpMs: warmUpMsFor(setup) });
  }

  private async bare(setup: Setup, limits: BareLimits): Promise<Sample> {
    const bare = await barePass(this.pool, this.settings(setup), limits, { signal: this.options.signal });
    this.assertNoFailures(setup, bare.failures, this.workload.worstCaseBytes);
    return bare;
  }

  private settings({ allocator, threads }: Setup): PassSettings {
    const { seed, crossFree, timeoutMs } = this.options;
    return { allocator, threads, workload: this.workload, seed, crossFree, timeoutMs };
  }

  private assertNoFailures(setup: Setup, failures: readonly Failure[], liveBytes: number): void {
    if (failures.length === 0) return;
    const { layout = '', threadCache = null } = setup.allocator;
    const judged = judgeOutOfMemory(failures, this.settings(setup), liveBytes);
    throw new SweepFailed(judged.map((one) => ({ ...one, layout, threads: setup.threads, threadCache })));
  }
}

function warmUpMsFor({ threads }: Setup): number {
  return WARM_UP_MS * Math.max(1, Math.sqrt(threads / availableParallelism()));
}
