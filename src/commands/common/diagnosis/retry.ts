// Does the work of a failed run again: on one thread, or on the same threads with one call at a time.

import { backendOf } from '../../../allocators/registry.js';
import { runExperiment } from '../../../engine/growth/experiment.js';
import { leakPass } from '../../../engine/growth/leak-pass.js';
import { sampleSizes } from '../../../engine/growth/loads.js';
import type { PeakHeapJob } from '../../../engine/measure/peak-heap-job.js';
import type { Failure } from '../../../engine/result.js';
import { type Repeats, runScenarios } from '../../../engine/scenarios/run.js';
import { checkedPass } from '../../../engine/verify/checked-pass.js';
import { coordinate } from '../../../engine/workers/coordinator.js';
import type { PassSettings } from '../../../engine/workers/host.js';
import type { Pool } from '../../../engine/workers/pool.js';
import { mergeCopies, sampleWorkload } from '../../../engine/workload/plan.js';
import { meanRoundOps } from '../../../engine/workload/workload.js';

/** A leak has its own search for the cause, and generated calls are shrunk already. `kill` has no form for one thread. */
export function needsDiagnosis({ kind, calls, scenario }: Failure): boolean {
  return kind !== 'leak' && calls === undefined && scenario !== 'kill';
}

/** Each method throws if it cannot tell, and when the signal aborts. */
export class Retry {
  constructor(
    private readonly failure: Failure,
    private readonly settings: PassSettings,
    /** The operations that all threads had done when the run failed. */
    private readonly ops: number,
    private readonly options: Repeats,
  ) {}

  /** First one thread's share. Then the work of all, for a fault that needs many calls or much live memory. */
  async failsOnOneThread(): Promise<boolean> {
    const { failure, settings, options } = this;
    const alone = { ...settings, threads: 1 };
    if (failure.scenario === 'limits') return this.fails(alone);
    if (!failure.scenario && (await this.fails(alone, 1))) return true;
    if (!failure.scenario && failure.pass !== 'leak')
      return this.fails({ ...alone, workload: mergeCopies(settings.workload, settings.threads) });
    const heapBytes = options.heapSize ?? settings.workload.heapBytes;
    const isHeapFixed = options.heapSize !== undefined;
    const load = failure.scenario === 'churn' ? 'churn' : 'own-frees';
    const shortRounds = Math.ceil(this.ops / sampleSizes(alone, heapBytes).length) + 32 * settings.threads;
    const length = { shortRounds, longRounds: 1, enoughBytes: 0 };
    const experiment = { pass: 'checked', load, threads: 1, heapBytes, isHeapFixed, ...length } as const;
    return this.judge((pool) => runExperiment(pool, alone, experiment, options));
  }

  /** An allocator that had the tester's lock all along has failed in this way already. */
  async failsWithoutOverlap(): Promise<boolean> {
    const { settings } = this;
    const allocator = backendOf(settings.allocator).behindLock?.();
    if (!allocator || allocator === settings.allocator) return allocator !== undefined;
    // Only a worker can see whether a module asks for that lock.
    const probe = { ...settings, threads: 1, workload: sampleWorkload(settings.workload, 1) };
    const { locks } = await this.onNewThreads((pool) => checkedPass(pool, probe, {}, this.options));
    if (!backendOf(allocator).build?.threadSafe && locks.some(({ name }) => name === 'global')) return true;
    return this.fails({ ...settings, allocator });
  }

  /** Runs the pass or the scenario that failed. */
  private fails(settings: PassSettings, givenRounds?: number): Promise<boolean> {
    const { failure, options } = this;
    // One more round covers the bursts that the failure interrupted.
    const rounds = givenRounds ?? 1 + Math.ceil(this.ops / settings.threads / meanRoundOps(settings));
    const bare: PeakHeapJob = { kind: 'peak-heap', pass: 'bare', splitsTraces: true, rounds, atOnce: false };
    return this.judge((pool) => {
      if (failure.scenario) return runScenarios([failure.scenario], settings, options, () => {});
      if (failure.pass === 'leak') return leakPass(pool, settings, options);
      if (failure.pass === 'bare') return coordinate(pool, settings, bare, options);
      return checkedPass(pool, settings, { rounds }, options);
    });
  }

  private async judge(run: (pool: Pool) => Promise<{ failures: readonly Failure[] }>): Promise<boolean> {
    const found = (await this.onNewThreads(run)).failures.find(needsDiagnosis);
    if (found?.kind === 'null-result' && this.failure.kind !== 'null-result')
      throw new Error('the heap was too small for the second run');
    return found !== undefined;
  }

  /** The failed run may have left its state in the modules of the old ones. */
  private onNewThreads<Result>(run: (pool: Pool) => Promise<Result>): Promise<Result> {
    const pool = this.settings.host.newPool(this.settings.threads);
    return run(pool).finally(() => pool.stop());
  }
}
