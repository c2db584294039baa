// What a scenario is, and what it can use. A scenario is the file in this folder that has its name, and that name in
// `SCENARIOS`. The file exports `scenario`. If it has a job of its own, it also exports that job's `run`.

import { heapEnd } from '../../allocators/heap-memory.js';
import { GiB, MiB } from '../../util/units.js';
import { withAdvice } from '../checks/null-result.js';
import { ShadowMemory } from '../checks/shadow-memory.js';
import { runExperiment, withoutTraces } from '../growth/experiment.js';
import type { ExperimentResult, LeakVerdict } from '../growth/judge.js';
import { LOST_ON_ONE_THREAD, NEVER_REUSES, probeForLeak, RAN_OUT } from '../growth/leak-pass.js';
import type { LoadName } from '../growth/loads.js';
import type { Job } from '../jobs.js';
import { withEnoughHeap } from '../reservation/heap-search.js';
import { type Failure, heapFailure } from '../result.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import type { SyntheticCounts } from '../workers/watched-calls.js';
import { withHeap } from '../workload/settings.js';

const GROWTH_LENGTH = { longRounds: 512, enoughBytes: 64 * MiB };

export interface Scenario {
  readonly minThreads: number;
  readonly maxThreads?: number;
  /** Why it cannot run on an allocator in a child process, if so. */
  readonly notInProcess?: string;
  /** Runs on the coordinator's thread. */
  runRound(context: ScenarioContext): Promise<ScenarioRound>;
}

/** What one round of a scenario has found. */
export interface ScenarioRound {
  /** What was done, or why nothing was. */
  readonly note: string;
  readonly counts: readonly SyntheticCounts[];
  readonly failures: readonly Failure[];
  readonly warnings?: readonly string[];
  readonly skipped?: boolean;
}

interface JobRun<Result> {
  readonly results: readonly Result[];
  readonly failures: readonly Failure[];
}

export class ScenarioContext {
  constructor(
    readonly pool: Pool,
    readonly settings: PassSettings,
    readonly hooks: PassHooks,
    /** The size that the user chose, or that the allocator's own pool has. */
    readonly heapSize: number | undefined,
  ) {}

  /** Runs a job that replays no trace. `jobWith` gets the memory in which the threads note their live blocks. */
  runJob<Result>(
    settings: PassSettings,
    jobWith: (shadowMemory: SharedArrayBuffer) => Job<Result>,
  ): Promise<JobRun<Result>> {
    const { allocator, threads, workload } = settings;
    const job = jobWith(ShadowMemory.allocate(heapEnd(workload.heapBytes, allocator), allocator.alignment));
    return coordinate(this.pool, withoutTraces(settings, threads, workload.heapBytes), job, this.hooks);
  }

  /**
   * Runs `test` on a heap of `usualBytes`, unless the size is fixed. It gets a larger one if the allocator needs that
   * for the requests of `traces`.
   */
  async onEnoughHeap<Result>(
    usualBytes: number,
    test: (settings: PassSettings) => Promise<JobRun<Result>>,
    traces = this.settings.workload.traces,
  ): Promise<JobRun<Result> & { heapBytes: number }> {
    const { heapSize } = this;
    const first = { ...this.settings, workload: { ...this.settings.workload, traces } };
    const { result, settings, advice } = await withEnoughHeap(
      withHeap(first, heapSize ?? usualBytes, heapSize !== undefined),
      test,
      this.hooks.signal,
    );
    const failures = result.failures.map((failure) => withAdvice(failure, advice));
    return { results: result.results, failures, heapBytes: settings.workload.heapBytes };
  }

  /** A whole round that repeats a load. `cause` is what a leak under that load means. */
  async findLeak(load: LoadName, cause: string): Promise<ScenarioRound> {
    const { pool, settings, hooks, heapSize } = this;
    const heap = { heapBytes: heapSize ?? GiB, isHeapFixed: heapSize !== undefined };
    const experiment = {
      pass: 'checked',
      load,
      threads: settings.threads,
      ...heap,
      ...GROWTH_LENGTH,
    } as const;
    const { verdict, failures, counts, evidence } = await runExperiment(pool, settings, experiment, hooks);
    if (verdict === 'failed') return { note: '', counts, failures };
    const found = await this.explainLoss(verdict, (isLostAlone) =>
      heapFailure('leak', `${isLostAlone ? LOST_ON_ONE_THREAD : cause}: ${evidence}`),
    );
    return { note: found.warnings ? 'growth was not judged' : 'no memory was lost', counts, ...found };
  }

  /** A load is the cause of a loss only if the simplest load loses nothing. So that one is run for comparison. */
  async explainLoss(
    verdict: LeakVerdict,
    failureOf: (isLostAlone: boolean) => Failure,
  ): Promise<Pick<ScenarioRound, 'failures' | 'warnings'>> {
    if (verdict === 'steady') return { failures: [] };
    if (verdict === 'ran-out') return { failures: [], warnings: [RAN_OUT] };
    const alone = (await this.runSimplestLoad()).verdict;
    if (alone === 'never-reuses') return { failures: [], warnings: [NEVER_REUSES] };
    return { failures: [failureOf(alone === 'loses')] };
  }

  /** One thread that frees its own blocks. */
  runSimplestLoad(): Promise<ExperimentResult> {
    return probeForLeak(this.pool, this.settings, 'own-frees', this.hooks);
  }
}
