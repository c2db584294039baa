import { availableParallelism } from 'node:os';
import type { LockStats } from '../../allocators/contract.js';
import { heapEnd } from '../../allocators/heap-memory.js';
import { sum } from '../../util/statistics.js';
import type { TimeCounts } from '../measure/call-times.js';
import { CoreMeter, isStarved } from '../measure/core-meter.js';
import { totalOf } from '../measure/lock-totals.js';
import { mergeRecordings } from '../measure/profile/merge.js';
import { TouchedRange } from '../measure/profile/touched-range.js';
import type { ByOperation, Failure, HeapProfile, PassSummary } from '../result.js';
import { ShadowMemory } from '../verify/shadow-memory.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { CheckedReplayJob, ReplayCounts, RunLimits, ThroughputJob } from '../workers/jobs.js';
import type { PassSettings } from '../workers/messages.js';
import type { Pool } from '../workers/pool.js';
import { CHECKED_RECORD_WORDS, Mailboxes } from './mailboxes.js';
import { bytesWithoutReuse, roundOpsOf, wasteOf } from './workload.js';

const WINDOW_MS = 100;
/** Added for each thread on a core. Each compiles its own code, so threads that share a core warm up slowly. */
const WINDOW_MS_PER_THREAD = 25;
const LONGEST_WARM_UP_MS = 1000;
const MOST_THREADS_PER_CORE = 2;
const MEASURE_MS = 300;
const SLOW_ROUND_SECONDS = 5;
const SLOW_CALL_SHARE = 0.85;
const TIMED_WARM_UP_MS = 60;
const SPIN_MS = 200;

export interface CheckedResult {
  readonly summary: PassSummary;
  readonly failures: readonly Failure[];
  readonly peakLiveBytes: number;
  /** True if the allocator has no usable `heapBytes`, so that the highest address serves as the peak heap. */
  readonly heapFromAddresses: boolean;
  readonly controlBytes: number | null;
  /** What each thread recorded. These times include the work of the JIT compiler, and the first touch of each page. */
  readonly times: readonly ByOperation<TimeCounts>[];
  /** The whole rounds that each thread replayed. */
  readonly rounds: readonly number[];
  /** The share of the threads' time that they spent inside calls. */
  readonly callShare: number;
  readonly locks: readonly LockStats[];
  /** Null unless `profile` was asked for. */
  readonly heapProfile: HeapProfile | null;
}

export interface BareResult {
  readonly summary: PassSummary;
  readonly failures: readonly Failure[];
  readonly opsPerSecond: number;
  readonly locks: readonly LockStats[];
  /** Undefined unless `timedRounds` were asked for, the heap could hold them, and the cores were enough. */
  readonly times?: readonly ByOperation<TimeCounts>[];
  /** True if other processes seem to have used the cores for much of the time. */
  readonly starved: boolean;
}

/** True if the threads spend most of their time waiting for a core. So does the JIT compiler then. */
export function areCoresCrowded(threads: number): boolean {
  return threads > MOST_THREADS_PER_CORE * availableParallelism();
}

function largest(values: readonly number[]): number {
  return Math.max(0, ...values);
}

function summarize(results: readonly ReplayCounts[], peakHeapBytes: number): PassSummary {
  return {
    ops: sum(results.map(({ ops }) => ops)),
    seconds: largest(results.map(({ elapsedMs }) => elapsedMs)) / 1000,
    crossFrees: sum(results.map(({ crossFrees }) => crossFrees)),
    peakHeapBytes,
  };
}

/** Replays whole rounds, at least `rounds` and for at least `ms`, checking every byte and timing every call. */
export async function checkedPass(
  pool: Pool,
  settings: PassSettings,
  { rounds = 1, ms = 0, profile = false }: Partial<RunLimits> & { readonly profile?: boolean } = {},
  hooks: PassHooks = {},
): Promise<CheckedResult> {
  const shadowMemory = ShadowMemory.allocate(heapEnd(settings.workload.heapBytes, settings.allocator));
  const rangeMemory = profile ? TouchedRange.allocate() : undefined;
  const limits = { rounds, ms, maxRounds: Infinity };
  const job: CheckedReplayJob = { kind: 'checked-replay', limits, shadowMemory, rangeMemory };
  const { results, heapBytes, controlBytes, failures } = await coordinate(pool, settings, job, hooks);
  const peakLiveBytes = largest(results.map((result) => result.peakLiveBytes));
  const highestAddress = largest(results.map((result) => result.highestAddress));
  // A size below the live bytes cannot be the heap's peak.
  const heapFromAddresses = heapBytes < peakLiveBytes;
  return {
    summary: summarize(results, heapFromAddresses ? highestAddress : heapBytes),
    failures,
    peakLiveBytes,
    heapFromAddresses,
    controlBytes,
    heapProfile: mergeRecordings(results.flatMap(({ recording }) => recording ?? [])),
    times: results.map(({ times }) => times),
    rounds: results.map(({ ownOps }) => Math.floor(ownOps / Math.max(1, roundOpsOf(settings.workload)))),
    locks: results.flatMap(({ locks }) => locks),
    callShare: sum(results.map(({ callMs }) => callMs)) / sum(results.map(({ busyMs }) => busyMs)),
  };
}

/** True if a round is long, and the checks add almost nothing to it. A bare pass would only measure the same again. */
export function isTooSlowForBarePass({ summary, rounds, callShare }: CheckedResult): boolean {
  const isLong = summary.seconds / largest(rounds) > SLOW_ROUND_SECONDS;
  return isLong && callShare > SLOW_CALL_SHARE;
}

/** The number of rounds that fit the heap even if the allocator never reuses memory. */
function roundsWithoutReuse({ workload, threads }: PassSettings): number {
  const roundBytes = threads * bytesWithoutReuse(workload.traces.map(({ trace }) => trace));
  return Math.floor(workload.heapBytes / 4 / roundBytes);
}

/**
 * The most rounds that a bare pass may run. It adds rounds to warm up and to fill its time, and these must
 * not fill the heap. `reusesMemory` is what the leak pass found.
 */
export function bareRoundLimit(settings: PassSettings, checked: CheckedResult, reusesMemory = true): number {
  if (isTooSlowForBarePass(checked)) return 0;
  const reuse = wasteOf(settings.allocator)?.reuse;
  return !reusesMemory || reuse === 'never' || reuse === 'unreliable'
    ? roundsWithoutReuse(settings)
    : Infinity;
}

export interface BareLimits extends Partial<RunLimits> {
  /** A warm-up of fixed length. It is enough if the pool has already run this allocator. */
  readonly warmUpMs?: number;
  /** For each thread, the rounds to replay with every call timed. */
  readonly timedRounds?: readonly number[];
}

/** If the heap holds only a limited number of rounds, the warm-up uses them all in one window. */
function warmUpWindows(threads: number, maxRounds: number, fixedMs?: number): ThroughputJob['warmUp'] {
  const threadsPerCore = threads / availableParallelism();
  const windowMs = Math.min(LONGEST_WARM_UP_MS / 4, WINDOW_MS + WINDOW_MS_PER_THREAD * threadsPerCore);
  const ms = fixedMs ?? (maxRounds === Infinity ? windowMs : 4 * windowMs);
  const isAdaptive = fixedMs === undefined && maxRounds === Infinity;
  return { window: { rounds: 0, ms, maxRounds }, maxWindows: isAdaptive ? LONGEST_WARM_UP_MS / ms : 1 };
}

/** Warms up, then measures throughput and lock traffic, and then the latencies. `maxRounds` limits all together. */
export async function barePass(
  pool: Pool,
  settings: PassSettings,
  { rounds = 1, ms = MEASURE_MS, maxRounds = Infinity, warmUpMs, timedRounds = [] }: BareLimits = {},
  hooks: PassHooks = {},
): Promise<BareResult> {
  const left = maxRounds - rounds - largest(timedRounds);
  // On crowded cores, the slow calls are those that waited for a core. Timing them again gains little.
  const isTimed = timedRounds.length > 0 && left >= 0 && !areCoresCrowded(settings.threads);
  const spare = Math.max(0, Math.floor(isTimed ? left / 3 : (maxRounds - rounds) / 2));
  const job: ThroughputJob = {
    kind: 'throughput',
    warmUp: warmUpWindows(settings.threads, spare, warmUpMs),
    limits: { rounds, ms, maxRounds: rounds + spare },
    timed: isTimed
      ? {
          warmUp: { rounds: 0, ms: TIMED_WARM_UP_MS, maxRounds: spare },
          rounds: timedRounds,
          mailMemory: Mailboxes.allocate(settings.threads, CHECKED_RECORD_WORDS),
        }
      : undefined,
  };
  const meter = new CoreMeter(hooks.onProgress);
  const { results, heapBytes, failures } = await coordinate(pool, settings, job, {
    ...hooks,
    onProgress: meter.onProgress,
  });
  const summary = summarize(results, heapBytes);
  const locks = results.flatMap((result) => result.locks);
  const passed = failures.length === 0;
  return {
    summary,
    failures,
    locks,
    opsPerSecond: passed ? Math.round(summary.ops / summary.seconds) : 0,
    times: passed && isTimed ? results.flatMap(({ times }) => times ?? []) : undefined,
    // A thread that sleeps at a lock leaves its core idle. The allocator causes that, so it is not starvation.
    starved: isStarved(meter, settings.threads - totalOf(locks, 'waitNs') / 1e9 / summary.seconds),
  };
}

/**
 * Whether other processes compete for the cores now. Idle cores in a bare pass do not prove it, because threads
 * may sleep at locks that the tester cannot see. Threads that only spin never sleep.
 */
export async function coresAreTaken(
  pool: Pool,
  settings: PassSettings,
  { signal }: PassHooks,
): Promise<boolean> {
  const meter = new CoreMeter();
  const job = { kind: 'spin', limits: { rounds: 0, ms: SPIN_MS, maxRounds: 0 } } as const;
  await coordinate(pool, settings, job, { signal, onProgress: meter.onProgress });
  return isStarved(meter, settings.threads);
}
