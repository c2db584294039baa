import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import { judgeOutOfMemory } from '../../engine/checks/out-of-memory.js';
import { totalOf } from '../../engine/measure/lock-totals.js';
import type { PeakHeapJob } from '../../engine/measure/peak-heap-job.js';
import { countSharing } from '../../engine/measure/sharing/count.js';
import { countWork, type Work } from '../../engine/measure/work/count.js';
import { heapNeededFor } from '../../engine/reservation/heap-search.js';
import type { Failure, Progress, ScenarioResult, SkippedTrace } from '../../engine/result.js';
import { runScenarios } from '../../engine/scenarios/run.js';
import { TraceChecker } from '../../engine/verify/trace-checker.js';
import { verifiedShare, verify } from '../../engine/verify/verify.js';
import { coordinate, type PassHooks } from '../../engine/workers/coordinator.js';
import type { PassSettings } from '../../engine/workers/host.js';
import type { Pool } from '../../engine/workers/pool.js';
import { planWorkload } from '../../engine/workload/plan.js';
import { withHeap } from '../../engine/workload/settings.js';
import { meanRoundOps } from '../../engine/workload/workload.js';
import { InputError } from '../../util/input-error.js';
import { type OnFraction, splitProgress } from '../../util/progress.js';
import type { Warnings } from '../../util/warnings.js';
import type { FailedRun } from '../common/diagnosis/run.js';
import { missingCallNotes } from '../common/traces.js';
import type { Samples, SeriesName, TraceMetrics } from './baseline.js';
import type { CountedLock } from './checks.js';
import type { HashedTrace } from './identity.js';
import type { GateRun } from './options.js';
import type { GateFailure } from './result.js';
import { rounded } from './work.js';

/** Short traces are repeated until a thread does this many operations for one sample of the peak heap. */
const PEAK_HEAP_OPS = 500_000;
/** A fixed number, so that each trace follows the same traces on its thread, on any machine. */
const TRACES_AT_ONCE = 2;
const DIGITS = 5;

type FailedPass = Pick<FailedRun, 'ops' | 'known'>;

/** Ends the run, because measurements of a faulty allocator mean nothing. */
export class AllocatorFailed extends Error {
  constructor(
    readonly allocator: AllocatorUnderTest,
    readonly failures: readonly GateFailure[],
    readonly pass: FailedPass,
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
  busiestLock: CountedLock | undefined;
  private readonly pool: Pool;
  /** How many rounds a thread may replay on a new heap. It is known after `verify`. */
  maxRounds = 0;
  isVerified = false;
  /** What the baseline's work counts. */
  storedWorkUnit: string | undefined;
  private heapFromAddresses = false;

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
  async measureTraces(onProgress: OnFraction): Promise<void> {
    const { options, traces } = this;
    const parts = splitProgress(traces.length, onProgress);
    const runners = Array.from(
      { length: TRACES_AT_ONCE },
      () => new TraceChecker(this.settings.allocator, options),
    );
    try {
      for (let first = 0; first < traces.length; first += runners.length) {
        const batch = traces.slice(first, first + runners.length);
        const runs = batch.map((hashed, index) =>
          this.measureTrace(runners[index], hashed, parts[first + index]),
        );
        this.traceMetrics.push(...(await together(runs)));
      }
    } finally {
      await Promise.all(runners.map((runner) => runner.stop()));
    }
  }

  /** It finds the heap's size itself, so that the counts do not depend on whether `verify` has run. */
  async count(onProgress: OnFraction): Promise<void> {
    this.growHeap((await heapNeededFor(this.settings, this.options.signal)).heapBytes);
    const counts = this.settings.threads > 1 ? [this.countWork, this.countSharing] : [this.countWork];
    const parts = splitProgress(counts.length, onProgress);
    await together(
      counts.map(async (count, at) => {
        await count({ signal: this.options.signal, onProgress: ({ fraction }) => parts[at](fraction) });
        parts[at](1);
      }),
    );
  }

  private readonly countSharing = async (hooks: PassHooks): Promise<void> => {
    const { settings } = this;
    const pool = settings.host.newPool(settings.threads);
    // The rounds must not depend on the allocator, or two allocators would be counted on different work.
    const counting = countSharing(pool, { ...settings, reusesMemory: false }, hooks);
    const counted = await counting.finally(() => pool.stop());
    if ('failures' in counted) return this.assertNoFailures(counted.failures, { known: 'no-overlap' });
    if ('problem' in counted)
      return this.warnings.warn(`the locks of ${this.name} are not counted: ${counted.problem}`);
    const { name = null, kind, maxSize = 0 } = counted.words[0] ?? {};
    this.busiestLock = {
      name: maxSize > 0 ? `${name} (a size class)` : name,
      kind,
      perOp: rounded(counted.busiestLockPerOp),
    };
  };

  private readonly countWork = async (hooks: PassHooks): Promise<void> => {
    const counted = await countWork(this.settings, hooks, this.storedWorkUnit);
    if ('failures' in counted) this.assertNoFailures(counted.failures, { known: 'one-thread' });
    else if ('work' in counted) this.work = counted.work;
    else this.warnings.warn(`the work of ${this.name} is not counted: ${counted.problem}`);
  };

  /** When `stop` aborts, this ends early, and `isVerified` stays false. */
  async verify(onDone: OnFraction, threads = this.settings.threads, stop?: AbortSignal): Promise<void> {
    const signal = AbortSignal.any([this.options.signal ?? [], stop ?? []].flat());
    const onProgress = (progress: Progress): void => onDone(verifiedShare(progress));
    const hooks = { rounds: this.options.rounds, signal, onProgress };
    const verified = await verify(this.pool, { ...this.settings, threads }, hooks).catch((error) => {
      if (!stop?.aborted || error !== stop.reason) throw error;
    });
    if (!verified) return;
    const { failures, warnings, maxRounds, checked, settings } = verified;
    onDone(1);
    this.isVerified = true;
    this.growHeap(settings.workload.heapBytes);
    this.assertNoFailures(failures, { ops: checked.summary.ops });
    for (const warning of warnings) this.warn(warning);
    this.maxRounds = Math.max(1, Math.floor((maxRounds * threads) / this.settings.threads));
    for (const note of missingCallNotes(this.name, checked.missingCalls)) this.warnings.warn(note);
    this.heapFromAddresses = checked.heapFromAddresses;
  }

  async runScenarios(onDone: OnFraction): Promise<void> {
    const { scenarios, rounds, heapSize, signal } = this.options;
    const onProgress = ({ fraction }: Progress): void => onDone(fraction);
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
    const rounds = Math.min(this.maxRounds, Math.ceil(PEAK_HEAP_OPS / meanRoundOps(settings)));
    const job: PeakHeapJob = { kind: 'peak-heap', pass: 'bare', splitsTraces: true, rounds, atOnce };
    const { results, heapBytes, failures } = await coordinate(this.pool, settings, job, {
      signal: this.options.signal,
    });
    const ops = rounds * settings.threads * meanRoundOps(settings);
    this.assertNoFailures(judgeOutOfMemory(failures, settings, settings.workload.worstCaseBytes), { ops });
    const sizes = this.heapFromAddresses ? results.map(({ highestAddress }) => highestAddress) : [heapBytes];
    this.add({ peakHeapBytes: Math.max(1, ...sizes) });
  }

  add(values: Partial<Record<SeriesName, number>>): void {
    for (const [name, value] of Object.entries(values) as [SeriesName, number][]) {
      const stored = Number.isInteger(value) ? value : Number(value.toPrecision(DIGITS));
      this.samples[name] = [...(this.samples[name] ?? []), stored];
    }
  }

  assertNoFailures(failures: readonly Failure[], pass: FailedPass = {}): void {
    if (failures.length > 0) throw this.failed(failures, pass);
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async measureTrace(
    runner: TraceChecker,
    hashed: HashedTrace,
    onProgress: OnFraction,
  ): Promise<TraceMetrics> {
    const { name, hash, trace } = hashed;
    const { ops, peakLiveBytes } = trace;
    const { allocator } = this.settings;
    const sizing = { threads: 1, rounds: 1, allocator, heapBytes: this.options.heapSize, onSkip: refuse };
    runner.onProgress = onProgress;
    runner.keepsThread = true;
    const checked = await runner.check(planWorkload([trace], sizing));
    onProgress(1);
    if (!checked.valid) {
      const { failure, workload, advice } = checked;
      throw this.failed(judgeOutOfMemory([failure], { allocator, workload }, peakLiveBytes, advice), {
        known: 'one-thread',
      });
    }
    const { locks } = checked.result;
    const lockAcquisitions = locks.length > 0 ? totalOf(locks, 'acquisitions') : null;
    // Resident memory differs a little from run to run, so it is no count. The samples of the peak heap judge it.
    const heapBytes = backendOf(allocator).usesSystemMemory ? 0 : checked.highWaterMark;
    return { name, hash, ops, peakLiveBytes, heapBytes, lockAcquisitions };
  }

  private growHeap(bytes: number): void {
    if (bytes > this.settings.workload.heapBytes) this.settings = withHeap(this.settings, bytes);
  }

  private warn(message: string): void {
    this.warnings.warnOfAllocator(`${this.name}: ${message}`);
  }

  private failed(failures: readonly Failure[], pass: FailedPass): AllocatorFailed {
    return new AllocatorFailed(
      this,
      failures.map((failure) => ({ ...failure, allocator: this.name })),
      pass,
    );
  }
}
