import { availableParallelism } from 'node:os';
import type { LockStats } from '../../allocators/contract.js';
import { heapEnd } from '../../allocators/heap-memory.js';
import { sum } from '../../util/statistics.js';
import { byOperation, mergeLatencies } from '../measure/latency.js';
import { mergeRecordings } from '../measure/profile/merge.js';
import { TouchedRange } from '../measure/profile/touched-range.js';
import type { ByOperation, Failure, HeapProfile, Latency, PassSummary } from '../result.js';
import { ShadowMemory } from '../verify/shadow-memory.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { CheckedReplayJob, ReplayCounts, RunLimits, ThroughputJob } from '../workers/jobs.js';
import type { PassSettings } from '../workers/messages.js';
import type { Pool } from '../workers/pool.js';
import { bytesWithoutReuse, roundOpsOf, wasteOf } from './workload.js';

const WINDOW_MS = 100;
/** Added for each thread on a core. Each compiles its own code, so threads that share a core warm up slowly. */
const WINDOW_MS_PER_THREAD = 25;
const LONGEST_WARM_UP_MS = 1400;
const MEASURE_MS = 400;
/** A round this long needs no warm-up, which would take another whole round. */
const SLOW_ROUND_SECONDS = 10;

export interface CheckedResult {
  readonly summary: PassSummary;
  readonly failures: readonly Failure[];
  readonly peakLiveBytes: number;
  /** True if the allocator has no usable `heapBytes`, so that the highest address serves as the peak heap. */
  readonly heapFromAddresses: boolean;
  readonly controlBytes: number | null;
  readonly latencyNs: ByOperation<Latency>;
  /** Null unless `profile` was asked for. */
  readonly heapProfile: HeapProfile | null;
}

export interface BareResult {
  readonly summary: PassSummary;
  readonly failures: readonly Failure[];
  readonly opsPerSecond: number;
  readonly locks: readonly LockStats[];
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
  const shadowMemory = ShadowMemory.allocate(
    heapEnd(settings.workload.heapBytes, settings.allocator.program),
  );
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
    latencyNs: byOperation((name) => mergeLatencies(results.map(({ histograms }) => histograms[name]))),
  };
}

/** The number of rounds that fit the heap even if the allocator never reuses memory. */
function roundsWithoutReuse({ workload, threads }: PassSettings): number {
  const roundBytes = threads * bytesWithoutReuse(workload.traces.map(({ trace }) => trace));
  return Math.floor(workload.heapBytes / 4 / roundBytes);
}

/**
 * The most rounds that a bare pass may run. It adds rounds to warm up and to fill its time, and these must
 * not fill the heap or make a slow run much slower. `reusesMemory` is what the leak pass found.
 */
export function bareRoundLimit(
  settings: PassSettings,
  { summary }: CheckedResult,
  reusesMemory = true,
): number {
  const roundOps = settings.threads * roundOpsOf(settings.workload);
  if (summary.seconds * (roundOps / summary.ops) > SLOW_ROUND_SECONDS) return 0;
  const reuse = wasteOf(settings.allocator)?.reuse;
  return !reusesMemory || reuse === 'never' || reuse === 'unreliable'
    ? roundsWithoutReuse(settings)
    : Infinity;
}

export interface BareLimits extends Partial<RunLimits> {
  /** A warm-up of fixed length. It is enough if the pool has already run this allocator. */
  readonly warmUpMs?: number;
}

/** If the heap holds only a limited number of rounds, the warm-up uses them all in one window. */
function warmUpWindows(threads: number, maxRounds: number, fixedMs?: number): ThroughputJob['warmUp'] {
  const threadsPerCore = threads / availableParallelism();
  const windowMs = Math.min(LONGEST_WARM_UP_MS / 4, WINDOW_MS + WINDOW_MS_PER_THREAD * threadsPerCore);
  const ms = fixedMs ?? (maxRounds === Infinity ? windowMs : 4 * windowMs);
  const isAdaptive = fixedMs === undefined && maxRounds === Infinity;
  return { window: { rounds: 0, ms, maxRounds }, maxWindows: isAdaptive ? LONGEST_WARM_UP_MS / ms : 1 };
}

/** Warms up, then measures throughput and lock traffic. `maxRounds` limits the two together. */
export async function barePass(
  pool: Pool,
  settings: PassSettings,
  { rounds = 1, ms = MEASURE_MS, maxRounds = Infinity, warmUpMs }: BareLimits = {},
  hooks: PassHooks = {},
): Promise<BareResult> {
  const spare = Math.max(0, Math.floor((maxRounds - rounds) / 2));
  const warmUp = warmUpWindows(settings.threads, spare, warmUpMs);
  const limits = { rounds, ms, maxRounds: rounds + spare };
  const job: ThroughputJob = { kind: 'throughput', limits, warmUp };
  const { results, heapBytes, failures } = await coordinate(pool, settings, job, hooks);
  const summary = summarize(results, heapBytes);
  return {
    summary,
    failures,
    opsPerSecond: failures.length === 0 ? Math.round(summary.ops / summary.seconds) : 0,
    locks: results.flatMap(({ locks }) => locks),
  };
}
