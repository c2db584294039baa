import type { AllocatorSpec } from '../../../allocators/contract.js';
import { backendOf } from '../../../allocators/registry.js';
import type { LeakResult } from '../../../engine/growth/leak-pass.js';
import { ReplayCandidate, type ReplaySlice } from '../../../engine/measure/replay-candidate.js';
import type { Candidate, Slice } from '../../../engine/measure/sampler.js';
import type { Failed, SharingSettings } from '../../../engine/measure/sharing/count.js';
import type { ByOperation, Failure, TimeCounts } from '../../../engine/result.js';
import { type Verified, verifiedShare, verify } from '../../../engine/verify/verify.js';
import type { PassHooks } from '../../../engine/workers/coordinator.js';
import type { Pool } from '../../../engine/workers/pool.js';
import { planWorkload, sampleWorkload } from '../../../engine/workload/plan.js';
import { MAX_HEAP_BYTES, type Workload, workersFor } from '../../../engine/workload/workload.js';
import type { OnFraction } from '../../../util/progress.js';
import type { Warn } from '../../../util/warnings.js';
import { maxThreads, type SweepOptions } from './options.js';

/** A fixed number, so that a count is the same on any machine. Two threads are enough to share a word. */
const COUNTED_THREADS = 2;

/** An allocator, with its layout and cache setting, on some number of threads. */
export interface Entry {
  readonly label: string;
  readonly allocator: AllocatorSpec;
  readonly threads: number;
  readonly bench: Bench;
}

export interface EntryFailure {
  readonly entry: Entry;
  readonly failures: readonly Failure[];
}

interface HeapPlan {
  readonly minRounds: number;
  /** Each copy has threads of its own. Only copy 0 replays timed rounds at its end. */
  readonly copy: number;
  readonly sliceMs?: number;
  readonly maxOps?: number;
}

/** The threads and the heaps of one allocator. Its first failure ends all its entries, because its speed then means nothing. */
export class Bench {
  failure: EntryFailure | undefined;
  private readonly pools = new Map<string, Pool>();
  private readonly compiled = new Set<string>();
  private leaks: LeakResult | undefined;
  private plannedBytes: number;

  constructor(
    /** Its heap grows if the allocator turns out to need that. */
    public workload: Workload,
    private readonly options: SweepOptions,
    private readonly warn?: Warn,
  ) {
    this.plannedBytes = workload.heapBytes;
  }

  replan(workload: Workload): void {
    this.workload = workload;
    this.plannedBytes = workload.heapBytes;
  }

  async check(entry: Entry, onDone?: OnFraction): Promise<Verified | undefined> {
    if (this.failure) return undefined;
    const { rounds, signal, seed, crossFree, timeoutMs, host } = this.options;
    const { allocator, threads } = entry;
    const settings = { allocator, threads, workload: this.workload, seed, crossFree, timeoutMs, host };
    // The leak pass looks at more kinds of call with more threads, so the largest count always has one.
    const knownLeaks = threads === maxThreads(this.options) ? undefined : this.leaks;
    const verified = await verify(this.poolFor(entry), settings, {
      rounds,
      signal,
      knownLeaks,
      heapProfile: this.options.heapProfile && threads === maxThreads(this.options),
      onProgress: (progress) => onDone?.(verifiedShare(progress)),
    });
    this.workload = verified.settings.workload;
    this.leaks = verified.leaks;
    if (verified.leaks?.warning) this.warn?.(verified.leaks.warning);
    return this.passed(entry, verified.failures) ? verified : undefined;
  }

  async open(
    entry: Entry,
    verified: Verified,
    { minRounds, copy, sliceMs, maxOps = Infinity }: HeapPlan,
  ): Promise<OpenHeap | undefined> {
    if (this.failure) return undefined;
    const pool = this.poolFor(entry, copy);
    const code = [copy, entry.threads, entry.allocator.threadCache].join();
    const isCompiled = this.compiled.has(code);
    this.compiled.add(code);
    const timedRounds = copy === 0 ? verified.checked.rounds : undefined;
    const { signal } = this.options;
    const settings = { ...verified.settings, workload: sampleWorkload(verified.settings.workload, maxOps) };
    const replay = await ReplayCandidate.start(
      pool,
      { ...verified, settings },
      {
        minRounds,
        sliceMs,
        timedRounds,
        isCompiled,
        signal,
      },
    );
    const unlessFailed = async <T>(action: () => Promise<T>): Promise<T | undefined> => {
      const result = this.failure ? undefined : await action();
      return this.passed(entry, replay.failures) ? result : undefined;
    };
    const guarded = <S extends Slice>(candidate: Candidate<S>): Candidate<S> => ({
      ...candidate,
      slice: (ms, isWarmUp) => unlessFailed(() => candidate.slice(ms, isWarmUp)),
    });
    if (!this.passed(entry, replay.failures)) return undefined;
    return {
      candidate: guarded(replay),
      finish: () => unlessFailed(async () => ({ ...(await replay.finish()), isUsedUp: replay.isUsedUp })),
    };
  }

  /**
   * Runs a count of `allocator` on the threads named `lane`, which serve nothing else. Its settings do not depend on
   * the machine. Undefined if the allocator fails.
   */
  async count<Result extends object | undefined>(
    allocator: AllocatorSpec,
    lane: string,
    count: (pool: Pool, settings: SharingSettings, hooks: PassHooks) => Promise<Result | Failed>,
  ): Promise<Result | undefined> {
    if (this.failure) return undefined;
    const { signal, crossFree, timeoutMs, host, heapSize } = this.options;
    const traces = this.workload.traces.map(({ trace }) => trace);
    const threads = Math.max(COUNTED_THREADS, workersFor(traces, COUNTED_THREADS));
    // A size that was chosen for one thread must hold two here.
    const scale = Math.max(1, threads / maxThreads(this.options));
    const given =
      heapSize ?? (this.workload.heapBytes > this.plannedBytes ? this.workload.heapBytes : undefined);
    const heapBytes = given && Math.min(MAX_HEAP_BYTES, scale * given);
    const workload = planWorkload(traces, { threads, rounds: 1, allocator, heapBytes, onSkip() {} });
    const pool = this.pools.get(lane) ?? host.newPool(threads);
    this.pools.set(lane, pool);
    const reusesMemory = this.leaks?.reusesMemory ?? true;
    const result = await count(
      pool,
      { allocator, threads, workload, crossFree, timeoutMs, host, reusesMemory },
      { signal },
    );
    if (!result || !('failures' in result)) return result;
    this.passed({ label: '', allocator, threads, bench: this }, result.failures);
    return undefined;
  }

  async stop(): Promise<void> {
    await Promise.all([...this.pools.values()].map((pool) => pool.stop()));
  }

  /**
   * Heaps that run the same code share their threads, so that code is compiled once. But a user's module may keep
   * one heap's state in the files that it imports, so each of its heaps gets threads of its own.
   */
  private poolFor({ allocator, threads }: Entry, copy = 0): Pool {
    const key = [copy, backendOf(allocator).needsNewThread && threads].join();
    const pool = this.pools.get(key) ?? this.options.host.newPool(maxThreads(this.options));
    this.pools.set(key, pool);
    return pool;
  }

  private passed(entry: Entry, failures: readonly Failure[]): boolean {
    if (failures.length > 0) this.failure ??= { entry, failures };
    return !this.failure;
  }
}

/** A heap in a bare pass. Each method returns undefined once the allocator has failed. */
export interface OpenHeap {
  readonly candidate: Candidate<ReplaySlice>;
  finish(): Promise<{ times?: readonly ByOperation<TimeCounts>[]; isUsedUp: boolean } | undefined>;
}
