import type { AllocatorSpec } from '../../allocators/contract.js';
import { judgeOutOfMemory } from '../../engine/checks/out-of-memory.js';
import { totalOf } from '../../engine/measure/lock-totals.js';
import type { PeakHeapJob } from '../../engine/measure/peak-heap-job.js';
import { countSharing } from '../../engine/measure/sharing/count.js';
import { countWork, type Work } from '../../engine/measure/work/count.js';
import { heapNeededFor } from '../../engine/reservation/heap-search.js';
import type { Failure, Progress, ScenarioResult, SkippedTrace } from '../../engine/result.js';
import { runScenarios } from '../../engine/scenarios/run.js';
import { TraceChecker } from '../../engine/verify/trace-checker.js';
import { verify } from '../../engine/verify/verify.js';
import { coordinate } from '../../engine/workers/coordinator.js';
import type { PassSettings } from '../../engine/workers/host.js';
import type { Pool } from '../../engine/workers/pool.js';
import { planWorkload } from '../../engine/workload/plan.js';
import { withHeap } from '../../engine/workload/settings.js';
import { roundOpsOf } from '../../engine/workload/workload.js';
import { InputError } from '../../util/input-error.js';
import type { Warnings } from '../../util/warnings.js';
import type { BusiestLock, Samples, SeriesName, TraceMetrics } from './baseline.js';
import type { HashedTrace } from './identity.js';
import type { GateRun } from './options.js';
import type { GateFailure } from './result.js';
import { rounded } from './work.js';

/** Short traces are repeated until a thread does this many operations for one sample of the peak heap. */
const PEAK_HEAP_OPS = 500_000;
/** A fixed number, so that each trace follows the same traces on its thread, on any machine. */
const TRACES_AT_ONCE = 2;
const DIGITS = 5;

/** Ends the run, because measurements of a faulty allocator mean nothing. */
export class AllocatorFailed extends Error {
  constructor(
    readonly allocator: AllocatorUnderTest,
    readonly failures: readonly GateFailure[],
  ) {
    super('the allocator failed');
  }
}

/** Waits for all, and then throws the error of the first that has one. So the error does not depend on timing. */
export async function together<T>(runs: readonly (Promise<T> | T)[]): Promise<T[]> {
  await Promise.allSettled(runs);
  const results: T[] = [];
  for (const run of runs) results.push(await run);
  return results;
}

/** The gate never skips a trace: it could then pass without checking all that it was asked to. */
function refuse({ name, reason }: SkippedTrace): never {
  throw new InputError(`the gate cannot run ${name}: it ${reason}`);
}

/** One allocator, and what has been measured of it so far. */
export class AllocatorUnderTest {
  /** The heap grows if the allocator turns out to need that. */
  settings: PassSettings;
  readonly traceMetrics: TraceMetrics[] = [];
  readonly samples: Samples = {};
  scenarios: readonly ScenarioResult[] = [];
  /** Each is undefined if it cannot be counted. */
  work: Work | undefined;
  busiestLock: BusiestLock | undefined;
  private readonly pool: Pool;
  /** How many rounds a thread may replay on a new heap. It is known after `verify`. */
  maxRounds = 0;
  private heapFromAddresses = false;
  private readonly onProgress = ({ fraction }: Progress): void =>
    this.options.onProgress?.({ stage: 'integrity', fraction });

  constructor(
    readonly name: string,
    allocator: AllocatorSpec,
    private readonly traces: readonly HashedTrace[],
    private readonly options: GateRun,
    private readonly warnings: Warnings,
  ) {
    const { threads, rounds, seed, crossFree, timeoutMs, host, heapSize } = options;
    const workload = planWorkload(
      traces.map(({ trace }) => trace),
      { threads, rounds, allocator, heapBytes: heapSize, onSkip: refuse, onWarning: warnings.warn },
    );
    this.settings = { allocator, workload, threads, seed, crossFree, timeoutMs, host };
    this.pool = host.newPool(threads);
  }

  /**
   * Replays each trace from its first line to its last, on one thread and a fresh heap. The results are the same
   * on any machine. Nothing here is timed, so several traces can run at once. That leaves more time for sampling.
   */
  async measureTraces(): Promise<void> {
    const { options, traces } = this;
    const runners = Array.from(
      { length: TRACES_AT_ONCE },
      () => new TraceChecker(this.settings.allocator, { ...options, keepsThread: true }),
    );
    try {
      for (let first = 0; first < traces.length; first += runners.length) {
        options.onProgress?.({ stage: 'repeatable', fraction: first / traces.length });
        const batch = traces.slice(first, first + runners.length);
        const runs = batch.map((hashed, index) => this.measureTrace(runners[index], hashed));
        this.traceMetrics.push(...(await together(runs)));
      }
    } finally {
      await Promise.all(runners.map((runner) => runner.stop()));
    }
  }

  async count(): Promise<void> {
    await together([this.countWork(), this.settings.threads > 1 ? this.countSharing() : undefined]);
  }

  private async countSharing(): Promise<void> {
    const { settings, options } = this;
    const pool = settings.host.newPool(settings.threads);
    const onProgress = ({ fraction }: Progress): void =>
      options.onProgress?.({ stage: 'counting', fraction });
    // The rounds must not depend on the allocator, or two allocators would be counted on different work.
    const counting = countSharing(
      pool,
      { ...settings, reusesMemory: false },
      { signal: options.signal, onProgress },
    );
    const counted = await counting.finally(() => pool.stop());
    if ('failures' in counted) this.assertNoFailures(counted.failures);
    else if ('problem' in counted)
      this.warnings.warn(`the locks of ${this.name} are not counted: ${counted.problem}`);
    else
      this.busiestLock = { name: counted.words[0]?.name ?? null, perOp: rounded(counted.busiestLockPerOp) };
  }

  private async countWork(): Promise<void> {
    const counted = await countWork(this.settings, this.options.signal);
    if ('failures' in counted) this.assertNoFailures(counted.failures);
    else if ('work' in counted) this.work = counted.work;
    else this.warnings.warn(`the work of ${this.name} is not counted: ${counted.problem}`);
  }

  /** For an allocator that is not verified on all its threads, because `verify` would find its heap too. */
  async findHeap(): Promise<void> {
    const { heapBytes } = await heapNeededFor(this.settings, this.options.signal);
    this.settings = withHeap(this.settings, heapBytes);
  }

  async verify(threads = this.settings.threads): Promise<void> {
    const { signal, rounds } = this.options;
    const { onProgress } = this;
    const { failures, warnings, maxRounds, checked, settings } = await verify(
      this.pool,
      { ...this.settings, threads },
      {
        rounds,
        signal,
        onProgress,
      },
    );
    this.settings = withHeap(this.settings, settings.workload.heapBytes);
    this.assertNoFailures(failures);
    for (const warning of warnings) this.warn(warning);
    this.maxRounds = Math.max(1, Math.floor((maxRounds * threads) / this.settings.threads));
    this.heapFromAddresses = checked.heapFromAddresses;
  }

  async runScenarios(): Promise<void> {
    const { scenarios, rounds, heapSize, signal } = this.options;
    const { onProgress } = this;
    const { results, failures } = await runScenarios(
      scenarios,
      this.settings,
      { rounds, heapSize, signal, onProgress },
      (message) => this.warn(message),
    );
    this.scenarios = results;
    this.assertNoFailures(failures);
  }

  /** Two samples, because one gives no interval. */
  async samplePeakHeaps(atOnce: boolean): Promise<void> {
    await this.samplePeakHeap(atOnce);
    await this.samplePeakHeap(atOnce);
  }

  private async samplePeakHeap(atOnce: boolean): Promise<void> {
    const { settings } = this;
    const rounds = Math.min(this.maxRounds, Math.ceil(PEAK_HEAP_OPS / roundOpsOf(settings.workload)));
    const job: PeakHeapJob = { kind: 'peak-heap', pass: 'bare', rounds, atOnce };
    const { results, heapBytes, failures } = await coordinate(this.pool, settings, job, {
      signal: this.options.signal,
    });
    this.assertNoFailures(judgeOutOfMemory(failures, settings, settings.workload.worstCaseBytes));
    const sizes = this.heapFromAddresses ? results.map(({ highestAddress }) => highestAddress) : [heapBytes];
    this.add({ peakHeapBytes: Math.max(1, ...sizes) });
  }

  add(values: Partial<Record<SeriesName, number>>): void {
    for (const [name, value] of Object.entries(values) as [SeriesName, number][]) {
      const stored = Number.isInteger(value) ? value : Number(value.toPrecision(DIGITS));
      this.samples[name] = [...(this.samples[name] ?? []), stored];
    }
  }

  assertNoFailures(failures: readonly Failure[]): void {
    if (failures.length > 0) throw this.failed(failures);
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async measureTrace(runner: TraceChecker, hashed: HashedTrace): Promise<TraceMetrics> {
    const { name, hash, trace } = hashed;
    const { ops, peakLiveBytes } = trace;
    const { allocator } = this.settings;
    const sizing = { threads: 1, rounds: 1, allocator, heapBytes: this.options.heapSize, onSkip: refuse };
    const checked = await runner.check(planWorkload([trace], sizing));
    if (!checked.valid) {
      const { failure, workload, advice } = checked;
      throw this.failed(judgeOutOfMemory([failure], { allocator, workload }, peakLiveBytes, advice));
    }
    const { locks } = checked.result;
    const lockAcquisitions = locks.length > 0 ? totalOf(locks, 'acquisitions') : null;
    return { name, hash, ops, peakLiveBytes, heapBytes: checked.highWaterMark, lockAcquisitions };
  }

  private warn(message: string): void {
    this.warnings.warnOfAllocator(`${this.name}: ${message}`);
  }

  private failed(failures: readonly Failure[]): AllocatorFailed {
    return new AllocatorFailed(
      this,
      failures.map((failure) => ({ ...failure, allocator: this.name })),
    );
  }
}
