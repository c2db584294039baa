import { availableParallelism } from 'node:os';
import type { AllocatorSpec } from '../../../allocators/contract.js';
import { kindOf } from '../../../allocators/registry.js';
import { leakPass } from '../../../engine/growth/leak-pass.js';
import {
  type BareLimits,
  type BareResult,
  barePass,
  bareRoundLimit,
  type CheckedResult,
  checkedPass,
} from '../../../engine/replay/passes.js';
import type { Workload } from '../../../engine/replay/workload.js';
import type { Failure } from '../../../engine/result.js';
import { judgeOutOfMemory } from '../../../engine/verify/out-of-memory.js';
import type { PassSettings } from '../../../engine/workers/messages.js';
import type { Pool } from '../../../engine/workers/pool.js';
import type { Warn } from '../../../util/warnings.js';
import type { SweepOptions } from './options.js';

export const SAMPLE_MS = 120;
/** A short warm-up, in which a fresh heap grows and the replay loop is compiled. The allocator is already warm. */
const WARM_UP_MS = 50;

/** An allocator, with its layout and cache setting, on some number of threads. */
export interface Setup {
  readonly allocator: AllocatorSpec;
  readonly threads: number;
}

/** The speed of a faulty allocator means nothing, so this ends its measurement. */
export class SetupFailed extends Error {
  constructor(
    readonly setup: Setup,
    readonly failures: readonly Failure[],
  ) {
    super(failures[0].message);
  }
}

interface BenchExtras {
  readonly warn?: Warn;
  /** Warms up until the speed stops rising. JavaScript needs longer than WebAssembly, so a short time would be unfair. */
  readonly warmsUpEachSample?: boolean;
}

/** Runs passes of one workload on one pool, each on a fresh heap. Throws SetupFailed if the allocator fails in one. */
export class Bench {
  /** The most rounds that the heap is known to hold, at any number of threads. */
  private maxRounds = Infinity;

  constructor(
    private readonly pool: Pool,
    private readonly workload: Workload,
    private readonly options: SweepOptions,
    private readonly extras: BenchExtras = {},
  ) {}

  /** At the most threads, this also looks for leaks in a user's allocator. */
  async check(setup: Setup): Promise<CheckedResult> {
    const { rounds, signal, mostThreads } = this.options;
    const settings = this.settings(setup);
    const checked = await checkedPass(this.pool, settings, { rounds }, { signal });
    this.assertNoFailures(setup, checked.failures, checked.peakLiveBytes);
    const seeksLeaks = setup.threads === mostThreads && !kindOf(setup.allocator).countsUsedBytes;
    const leaks = seeksLeaks ? await leakPass(this.pool, settings, { signal }) : undefined;
    this.assertNoFailures(setup, leaks?.failures ?? [], 0);
    if (leaks?.warning) this.extras.warn?.(leaks.warning);
    this.maxRounds = Math.min(this.maxRounds, bareRoundLimit(settings, checked, leaks?.reusesMemory));
    return checked;
  }

  /** Runs the setup once, so that every worker compiles the code that it uses. */
  async warmUp(setup: Setup): Promise<void> {
    if (!this.extras.warmsUpEachSample) await this.bare(setup, { ms: 0 });
  }

  /** A short sample, which ignores --rounds and --duration. */
  probe(setup: Setup): Promise<BareResult> {
    return this.bare(setup, { ms: SAMPLE_MS, warmUpMs: shortWarmUpMs(setup) });
  }

  sample(setup: Setup, timedRounds: readonly number[]): Promise<BareResult> {
    const { rounds, durationMs = SAMPLE_MS } = this.options;
    const warmUpMs = this.extras.warmsUpEachSample ? undefined : shortWarmUpMs(setup);
    return this.bare(setup, { rounds, ms: durationMs, timedRounds, warmUpMs });
  }

  private async bare(setup: Setup, limits: BareLimits): Promise<BareResult> {
    const { pool, maxRounds, options } = this;
    const bare = await barePass(
      pool,
      this.settings(setup),
      { ...limits, maxRounds },
      { signal: options.signal },
    );
    this.assertNoFailures(setup, bare.failures, this.workload.worstCaseBytes);
    return bare;
  }

  private settings({ allocator, threads }: Setup): PassSettings {
    const { seed, crossFree, timeoutMs } = this.options;
    return { allocator, threads, workload: this.workload, seed, crossFree, timeoutMs };
  }

  private assertNoFailures(setup: Setup, failures: readonly Failure[], liveBytes: number): void {
    if (failures.length > 0)
      throw new SetupFailed(setup, judgeOutOfMemory(failures, this.settings(setup), liveBytes));
  }
}

function shortWarmUpMs({ threads }: Setup): number {
  return WARM_UP_MS * Math.max(1, Math.sqrt(threads / availableParallelism()));
}
