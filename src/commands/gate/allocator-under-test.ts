import { availableParallelism } from 'node:os';
import type { AllocatorSpec } from '../../allocators/contract.js';
import { kindOf } from '../../allocators/registry.js';
import { leakPass } from '../../engine/growth/leak-pass.js';
import { totalOf } from '../../engine/measure/lock-totals.js';
import { bareRoundLimit, checkedPass } from '../../engine/replay/passes.js';
import { planWorkload, roundOpsOf } from '../../engine/replay/workload.js';
import type { Failure, Progress, ScenarioResult, SkippedTrace } from '../../engine/result.js';
import { runScenarios } from '../../engine/scenarios/run.js';
import { blowUpWarning } from '../../engine/verify/blow-up.js';
import { judgeOutOfMemory } from '../../engine/verify/out-of-memory.js';
import { coordinate, type Outcome } from '../../engine/workers/coordinator.js';
import { HeapMemories } from '../../engine/workers/heap-memories.js';
import { exactRounds, type Job, type PacedJob, type RunLimits } from '../../engine/workers/jobs.js';
import type { PassSettings } from '../../engine/workers/messages.js';
import { Pool } from '../../engine/workers/pool.js';
import { SingleThreadRunner } from '../../engine/workers/single-thread-runner.js';
import { InputError } from '../../util/input-error.js';
import type { Warnings } from '../../util/warnings.js';
import type { Samples, Series, TraceMetrics } from './baseline.js';
import type { HashedTrace } from './identity.js';
import { singleThreadRatios, threadedRatios } from './iterations.js';
import type { ResolvedGateOptions } from './options.js';
import type { GateFailure } from './result.js';

/** What a sample measures: the peak heap, the speed on one thread, or the speed on all threads. */
export type SampleKind = 'heap' | 'single' | 'threaded';

/** Short traces are repeated until a thread does this many operations in one iteration. */
const ITERATION_OPS: Readonly<Record<SampleKind, number>> = {
  heap: 500_000,
  single: 30_000,
  threaded: 100_000,
};
/** If the heap holds only a limited number of rounds, timed iterations are shortened so that this many fit. */
const MIN_ITERATIONS = 20;
const DIGITS = 5;

/** Ends the run, because measurements of a faulty allocator mean nothing. */
export class AllocatorFailed extends Error {
  constructor(readonly failures: readonly GateFailure[]) {
    super('the allocator failed');
  }
}

/** The gate never skips a trace: it could then pass without checking all that it was asked to. */
function refuse({ name, reason }: SkippedTrace): never {
  throw new InputError(`the gate cannot run ${name}: it ${reason}`);
}

/** One allocator, and what has been measured of it so far. */
export class AllocatorUnderTest {
  readonly settings: PassSettings;
  readonly traceMetrics: TraceMetrics[] = [];
  readonly samples: Samples = {};
  scenarios: readonly ScenarioResult[] = [];
  private readonly pool: Pool;
  private maxRounds = Infinity;
  private heapFromAddresses = false;

  constructor(
    readonly name: string,
    allocator: AllocatorSpec,
    private readonly traces: readonly HashedTrace[],
    private readonly options: ResolvedGateOptions,
    private readonly warnings: Warnings,
  ) {
    const { threads, rounds, seed, crossFree, timeoutMs, heapSize } = options;
    const workload = planWorkload(
      traces.map(({ trace }) => trace),
      { threads, rounds, allocator, heapBytes: heapSize, onSkip: refuse, onWarning: warnings.warn },
    );
    this.settings = { allocator, workload, threads, seed, crossFree, timeoutMs };
    this.pool = new Pool(threads);
  }

  /**
   * Replays each trace from its first line to its last, on one thread and a fresh heap. The results are the same
   * on any machine. Nothing here is timed, so several traces can run at once. That leaves more time for sampling.
   */
  async measureTraces(): Promise<void> {
    const { options, traces } = this;
    const runners = Array.from(
      { length: Math.min(availableParallelism(), options.threads) },
      () => new SingleThreadRunner(this.settings.allocator, new HeapMemories(), options),
    );
    try {
      for (let first = 0; first < traces.length; first += runners.length) {
        options.progress('repeatable', first / traces.length);
        const batch = traces.slice(first, first + runners.length);
        const runs = batch.map((hashed, index) => this.measureTrace(runners[index], hashed));
        // Wait for all, then read them in order, so that the failure reported does not depend on timing.
        await Promise.allSettled(runs);
        for (const run of runs) this.traceMetrics.push(await run);
      }
    } finally {
      await Promise.all(runners.map((runner) => runner.stop()));
    }
  }

  /** Runs the checked pass on all threads, and the leak pass if the allocator does not count its used bytes. */
  async verify(): Promise<void> {
    const { options, pool, settings } = this;
    const { signal, rounds } = options;
    const checked = await checkedPass(
      pool,
      settings,
      { rounds },
      { signal, onProgress: ({ fraction }) => options.progress('integrity', fraction) },
    );
    this.assertNoFailures(checked.failures, checked.peakLiveBytes);
    const leaks = kindOf(settings.allocator).countsUsedBytes
      ? undefined
      : await leakPass(pool, settings, { signal });
    if (leaks?.warning) this.warn(leaks.warning);
    if (leaks?.failures.length) throw this.failed(leaks.failures);
    this.maxRounds = bareRoundLimit(settings, checked, leaks?.reusesMemory);
    this.heapFromAddresses = checked.heapFromAddresses;
    const blowUp = blowUpWarning(checked.summary.peakHeapBytes, checked.peakLiveBytes, settings);
    if (blowUp) this.warn(blowUp);
  }

  async runScenarios(): Promise<void> {
    const { scenarios, rounds, heapSize, signal, progress } = this.options;
    const onProgress = ({ fraction }: Progress): void => progress('integrity', fraction);
    const { results, failures } = await runScenarios(
      scenarios,
      this.settings,
      { rounds, heapSize, signal, onProgress },
      (message) => this.warn(message),
    );
    this.scenarios = results;
    if (failures.length > 0) throw this.failed(failures);
  }

  async sample(kind: SampleKind): Promise<void> {
    const values = kind === 'heap' ? await this.peakHeap() : await this.time(kind);
    for (const [name, value] of Object.entries(values) as [Series, number][]) {
      const stored = kind === 'heap' ? value : Number(value.toPrecision(DIGITS));
      this.samples[name] = [...(this.samples[name] ?? []), stored];
    }
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async measureTrace(runner: SingleThreadRunner, hashed: HashedTrace): Promise<TraceMetrics> {
    const { name, hash, trace } = hashed;
    const { ops, peakLiveBytes } = trace;
    const { allocator } = this.settings;
    const sizing = { threads: 1, rounds: 1, allocator, heapBytes: this.options.heapSize, onSkip: refuse };
    const workload = planWorkload([trace], sizing);
    const checked = await runner.check(workload);
    if (!checked.valid) {
      throw this.failed(judgeOutOfMemory([checked.failure], { ...this.settings, workload }, peakLiveBytes));
    }
    const { locks } = checked.result;
    const lockAcquisitions = locks.length > 0 ? totalOf(locks, 'acquisitions') : null;
    return { name, hash, ops, peakLiveBytes, heapBytes: checked.highWaterMark, lockAcquisitions };
  }

  private async peakHeap(): Promise<{ peakHeapBytes: number }> {
    const limits = this.limitsFor('heap', this.maxRounds);
    const { results, heapBytes } = await this.run(this.pool, { kind: 'peak-heap', limits });
    const sizes = this.heapFromAddresses ? results.map(({ highestAddress }) => highestAddress) : [heapBytes];
    return { peakHeapBytes: Math.max(1, ...sizes) };
  }

  /** Each sample starts new threads. Compiled code, memory and cores vary by chance, and samples must be independent. */
  private async time(kind: 'single' | 'threaded'): Promise<Partial<Record<Series, number>>> {
    const pool = new Pool(kind === 'single' ? 1 : this.settings.threads);
    const limits = this.limitsFor(kind, this.maxRounds / MIN_ITERATIONS);
    const job: PacedJob = { kind: `paced-${kind}`, limits, maxIterations: this.maxRounds / limits.rounds };
    const [result] = (await this.run(pool, job).finally(() => pool.stop())).results;
    return result.kind === 'paced-single' ? singleThreadRatios(result) : threadedRatios(result);
  }

  private limitsFor(kind: SampleKind, maxRounds: number): RunLimits {
    const wanted = Math.ceil(ITERATION_OPS[kind] / roundOpsOf(this.settings.workload));
    return exactRounds(Math.max(1, Math.min(Math.floor(maxRounds), wanted)));
  }

  private async run<J extends Job>(pool: Pool, job: J): Promise<Outcome<J>> {
    const settings = { ...this.settings, threads: pool.size };
    const outcome = await coordinate(pool, settings, job, { signal: this.options.signal });
    this.assertNoFailures(outcome.failures, settings.workload.worstCaseBytes);
    return outcome;
  }

  private assertNoFailures(failures: readonly Failure[], liveBytes: number): void {
    if (failures.length > 0) throw this.failed(judgeOutOfMemory(failures, this.settings, liveBytes));
  }

  private warn(message: string): void {
    this.warnings.warnOfAllocator(`${this.name}: ${message}`);
  }

  private failed(failures: readonly Failure[]): AllocatorFailed {
    return new AllocatorFailed(failures.map((failure) => ({ ...failure, allocator: this.name })));
  }
}
