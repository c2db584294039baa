// The bare pass, as the coordinator's thread sees it.

import type { LockStats } from '../../allocators/contract.js';
import { usableCores } from '../../util/machine.js';
import { sum } from '../../util/statistics.js';
import { judgeOutOfMemory } from '../checks/out-of-memory.js';
import type { Job } from '../jobs.js';
import type { ByOperation, Failure, TimeCounts } from '../result.js';
import type { Verified } from '../verify/verify.js';
import { type JobRunner, type Outcome, runnerOf } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import { meanRoundOps } from '../workload/workload.js';
import type { BareReplayJob } from './bare-replay-job.js';
import { totalOf } from './lock-totals.js';
import type { ReferenceJob } from './reference-job.js';
import { type Candidate, processorMs, type Slice } from './sampler.js';
import type { FinishStep, SliceResult, SliceStep } from './slice.js';

const SLICE_MS = 20;
const LONGEST_SLICE_MS = 250;
/** For each thread. Even with compiled code, a new heap must first fill its caches. A heap without caches needs one round. */
const WARM_UP_OPS = { code: 1e6, caches: 2e5 };
/** Threads are starved if they get less than this share of the processor time that they could use. */
const FAIR_SHARE = 0.8;
/** A heap that holds only so many rounds is spread over this many slices. */
const SLICES_OF_LIMITED_HEAP = 20;

export interface ReplaySlice extends Slice {
  readonly crossFrees: number;
  /** `ms` leaves out the time in which threads waited for each other's operations. This does not. */
  readonly wallMs: number;
  /** That waiting, of all threads together. */
  readonly waitedMs: number;
  /** The processor time of the whole process. */
  readonly processorMs: number;
  readonly locks: readonly LockStats[];
  /** With `withReference`: what the reference allocator did between thread 0's calls. */
  readonly reference?: Slice;
  /** What each thread recorded. It is empty unless the slice was timed. */
  readonly times: readonly ByOperation<TimeCounts>[];
}

/** Threads that share a core need longer slices, so that each gets that core several times. */
export function sliceMsFor(threads: number, usualMs: number = SLICE_MS): number {
  return Math.min(LONGEST_SLICE_MS, usualMs * Math.max(1, threads / usableCores()));
}

/**
 * True if the threads left the cores unused, although they were not asleep at a lock that the tester can see.
 * Threads that take turns on one core rarely want a lock at the same moment, so every lock then looks uncontended.
 */
export function isStarved(slices: readonly ReplaySlice[], threads: number): boolean {
  const ms = sum(slices.map(({ wallMs }) => wallMs));
  const atLocksNs = sum(slices.map(({ locks }) => totalOf(locks, 'waitNs')));
  const sleeping = (atLocksNs / 1e6 + sum(slices.map(({ waitedMs }) => waitedMs))) / ms;
  const cores = sum(slices.map((slice) => slice.processorMs)) / ms;
  return cores < FAIR_SHARE * Math.min(threads - sleeping, usableCores());
}

/** Without the waits, a slice would have lasted as long as its busiest thread, or as its work takes on all cores. */
export function timesOf(
  results: readonly SliceResult[],
  cores: number,
): Pick<ReplaySlice, 'ms' | 'wallMs' | 'waitedMs'> {
  const wallMs = Math.max(...results.map(({ elapsedMs }) => elapsedMs));
  const busy = results.map(({ elapsedMs, waitedMs = 0 }) => elapsedMs - waitedMs);
  const ms = Math.min(wallMs, Math.max(...busy, sum(busy) / cores));
  return { ms, wallMs, waitedMs: sum(results.map(({ waitedMs = 0 }) => waitedMs)) };
}

/** A job that all threads run in slices. */
class SlicedJob implements Candidate<ReplaySlice> {
  sliceMs: number;
  /** Once there are any, the job has ended. */
  failures: readonly Failure[] = [];
  /** The longest that a thread stood still in any slice, those of the warm-up included. */
  longestPauseMs = 0;
  /** See `Outcome.ops`. */
  opsReached = 0;
  protected readonly coordinator: JobRunner;
  protected opsLeft = Infinity;
  protected maxOps = Infinity;

  constructor(
    pool: Pool,
    readonly settings: PassSettings,
    job: Job,
    signal?: AbortSignal,
  ) {
    this.coordinator = runnerOf(pool, settings, job, { signal });
    this.sliceMs = sliceMsFor(settings.threads);
  }

  get isRough(): boolean {
    return this.settings.host.timesRoughly;
  }

  slice(ms: number, isWarmUp: boolean): Promise<ReplaySlice | undefined> {
    return this.runSlice(ms, isWarmUp ? 'warm-up' : 'bare');
  }

  protected async runSlice(ms: number, mode: SliceStep['mode']): Promise<ReplaySlice | undefined> {
    if (this.opsLeft <= 0) return undefined;
    const before = processorMs();
    const step: SliceStep = { kind: 'slice', ms, maxOps: Math.min(this.maxOps, this.opsLeft), mode };
    const results = (await this.attempt(() => this.coordinator.step(step)))?.results;
    if (!results) return undefined;
    this.opsLeft -= Math.max(...results.map(({ ops }) => ops));
    const ops = sum(results.map((result) => result.ops));
    this.longestPauseMs = Math.max(this.longestPauseMs, ...results.map((result) => result.longestPauseMs));
    return {
      ops,
      ...timesOf(results, usableCores()),
      crossFrees: sum(results.map(({ crossFrees }) => crossFrees)),
      processorMs: processorMs() - before + sum(results.map((result) => result.processorMs ?? 0)),
      reference: results[0].reference,
      locks: results.flatMap(({ locks }) => locks ?? []),
      times: results.flatMap(({ times }) => times ?? []),
    };
  }

  /** Undefined if the allocator fails now, or has failed before. */
  protected async attempt<Reported>(
    run: () => Promise<Outcome<Reported>>,
  ): Promise<Outcome<Reported> | undefined> {
    if (this.failures.length > 0) return undefined;
    const outcome = await run();
    this.opsReached = outcome.ops;
    this.failures = judgeOutOfMemory(outcome.failures, this.settings, this.settings.workload.worstCaseBytes);
    return this.failures.length > 0 ? undefined : outcome;
  }
}

/** The reference allocator, on as many threads as `settings` has. */
export class ReferenceCandidate extends SlicedJob {
  static async start(pool: Pool, settings: PassSettings, signal?: AbortSignal): Promise<ReferenceCandidate> {
    const memory = { buffer: new SharedArrayBuffer(0) };
    const job: ReferenceJob = { kind: 'reference', pass: 'bare', needsNoAllocator: true };
    const candidate = new ReferenceCandidate(pool, { ...settings, memory }, job, signal);
    await candidate.attempt(() => candidate.coordinator.start());
    return candidate;
  }
}

export interface BareOptions {
  /** The samples must hold at least this many rounds of each thread. */
  readonly minRounds?: number;
  /** The rounds that `finish` replays on each thread with every call timed, if the heap can hold them. */
  readonly timedRounds?: readonly number[];
  /** The length of a slice, if each thread has a core. */
  readonly sliceMs?: number;
  /** True if an earlier candidate runs the same code on the same threads, and so has it compiled. */
  readonly isCompiled?: boolean;
  /** See `BareReplayJob`. */
  readonly withReference?: boolean;
  readonly signal?: AbortSignal;
}

/** An allocator that replays the workload with no checks, on a heap of its own. */
export class ReplayCandidate extends SlicedJob {
  minOps = 0;
  warmUpOps = 0;
  isCompiled?: boolean;
  private timedRounds: readonly number[] | undefined;

  static async start(
    pool: Pool,
    { settings, maxRounds }: Pick<Verified, 'settings' | 'maxRounds'>,
    { minRounds = 0, timedRounds, sliceMs, isCompiled, withReference = false, signal }: BareOptions,
  ): Promise<ReplayCandidate> {
    const job: BareReplayJob = { kind: 'bare-replay', pass: 'bare', splitsTraces: true, withReference };
    const candidate = new ReplayCandidate(pool, settings, job, signal);
    const roundOps = meanRoundOps(settings);
    const timed = Math.max(...(timedRounds ?? [0]));
    candidate.timedRounds = 2 * timed <= maxRounds ? timedRounds : undefined;
    const heapOps = Math.min(WARM_UP_OPS.caches, settings.allocator.threadCache ? Infinity : roundOps);
    candidate.warmUpOps = settings.threads * (isCompiled ? heapOps : WARM_UP_OPS.code);
    candidate.isCompiled = isCompiled || settings.allocator.process !== undefined;
    candidate.sliceMs = sliceMsFor(settings.threads, sliceMs);
    candidate.minOps = minRounds * settings.threads * roundOps;
    candidate.opsLeft = Math.floor((maxRounds - (candidate.timedRounds ? timed : 0)) * roundOps) || 0;
    candidate.maxOps = Math.ceil(candidate.opsLeft / SLICES_OF_LIMITED_HEAP);
    await candidate.attempt(() => candidate.coordinator.start());
    return candidate;
  }

  /** True if the heap could not hold as many operations as the sampler asked for. */
  get isUsedUp(): boolean {
    return this.opsLeft <= 0;
  }

  /** The same heap as another candidate, whose slices time every call. */
  timed(): Candidate<ReplaySlice> {
    const { sliceMs, isRough } = this;
    return { sliceMs, isRough, isWarm: true, slice: (ms) => this.runSlice(ms, 'timed') };
  }

  /** Frees every block, and checks the heap. `times` is undefined if no rounds were timed. */
  async finish(): Promise<{ readonly heapBytes: number; readonly times?: ByOperation<TimeCounts>[] }> {
    const { timedRounds } = this;
    const step: FinishStep = { kind: 'finish', timedRounds };
    const outcome = await this.attempt(() => this.coordinator.step(step));
    return {
      heapBytes: outcome?.heapBytes ?? 0,
      times: timedRounds && outcome?.results.map(({ times }) => times),
    };
  }
}
