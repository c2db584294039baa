import { availableParallelism } from 'node:os';
import type { LockStats } from '../../allocators/contract.js';
import { heapEnd } from '../../allocators/heap-memory.js';
import { byOperation, mergeLatencies } from '../measure/latency.js';
import { mergeRecordings } from '../measure/profile/merge.js';
import { TouchedRange } from '../measure/profile/touched-range.js';
import type { ByOperation, Failure, HeapProfile, Latency, PassSummary } from '../result.js';
import { ShadowMemory } from '../verify/shadow-memory.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { Metrics, PassSettings, RunLimits, WarmUp } from '../workers/messages.js';
import type { Pool } from '../workers/pool.js';
import { bytesWithoutReuse, roundOpsOf, wasteOf } from './workload.js';

const WINDOW_MS = 100;
/** Each thread compiles its own code, so threads that share a core gain more slowly. */
const WINDOW_MS_PER_SHARER = 25;
const LONGEST_WARM_UP_MS = 1400;
const MEASURE_MS = 400;
/** A round this long needs no warm-up, which would take another whole round. */
const SLOW_ROUND_SECONDS = 10;

export interface CheckedResult {
  readonly summary: PassSummary;
  readonly failures: readonly Failure[];
  readonly peakLiveBytes: number;
  /** The peak heap is the highest address, for want of a usable `heapBytes`. */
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

function largest(
  figures: readonly Metrics[],
  key: 'heapBytes' | 'highestAddress' | 'peakLiveBytes' | 'elapsedMs',
): number {
  return Math.max(0, ...figures.map((thread) => thread[key] ?? 0));
}

/** Less than the live bytes cannot be a high-water mark, so the addresses speak instead. */
function reportsItsPeak(figures: readonly Metrics[]): boolean {
  return largest(figures, 'heapBytes') >= largest(figures, 'peakLiveBytes');
}

function summarize(figures: readonly Metrics[]): PassSummary {
  return {
    ops: figures.reduce((sum, { ops }) => sum + ops, 0),
    seconds: largest(figures, 'elapsedMs') / 1000,
    crossFrees: figures.reduce((sum, { crossFrees }) => sum + crossFrees, 0),
    peakHeapBytes: largest(figures, reportsItsPeak(figures) ? 'heapBytes' : 'highestAddress'),
  };
}

/** Replays whole rounds, at least `rounds` and for at least `ms`, checking every byte and timing every call. */
export async function checkedPass(
  pool: Pool,
  settings: PassSettings,
  { rounds = 1, ms = 0, profile = false }: Partial<RunLimits> & { readonly profile?: boolean } = {},
  hooks: PassHooks = {},
): Promise<CheckedResult> {
  const ledgerMemory = ShadowMemory.allocate(
    heapEnd(settings.workload.heapBytes, settings.allocator.program),
  );
  const extent = { rounds, ms, maxRounds: Infinity };
  const { figures, failures } = await coordinate(
    pool,
    settings,
    { pass: 'checked', extent, ledgerMemory, territoryMemory: profile ? TouchedRange.allocate() : undefined },
    hooks,
  );
  return {
    summary: summarize(figures),
    failures,
    peakLiveBytes: largest(figures, 'peakLiveBytes'),
    heapFromAddresses: !reportsItsPeak(figures),
    controlBytes: figures.find(({ controlBytes }) => controlBytes !== undefined)?.controlBytes ?? null,
    heapProfile: mergeRecordings(figures.flatMap(({ recording }) => recording ?? [])),
    latencyNs: byOperation((name) =>
      mergeLatencies(figures.flatMap(({ histograms }) => histograms?.[name] ?? [])),
    ),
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

export interface BareExtent extends Partial<RunLimits> {
  /** For repeats on a pool that has run this allocator, where only the replay loop is new to the JIT. */
  readonly warmUpMs?: number;
}

/** Where the heap bounds the rounds, they all go to one window. */
function planWarmUp(threads: number, maxRounds: number, fixedMs?: number): WarmUp {
  const sharers = threads / availableParallelism();
  const windowMs = Math.min(LONGEST_WARM_UP_MS / 4, WINDOW_MS + WINDOW_MS_PER_SHARER * sharers);
  const ms = fixedMs ?? (maxRounds === Infinity ? windowMs : 4 * windowMs);
  const isAdaptive = fixedMs === undefined && maxRounds === Infinity;
  return { window: { rounds: 0, ms, maxRounds }, mostWindows: isAdaptive ? LONGEST_WARM_UP_MS / ms : 1 };
}

/** Warms up, then measures throughput and lock traffic. `maxRounds` bounds the two together. */
export async function barePass(
  pool: Pool,
  settings: PassSettings,
  { rounds = 1, ms = MEASURE_MS, maxRounds = Infinity, warmUpMs }: BareExtent = {},
  hooks: PassHooks = {},
): Promise<BareResult> {
  const spare = Math.max(0, Math.floor((maxRounds - rounds) / 2));
  const warmUp = planWarmUp(settings.threads, spare, warmUpMs);
  const extent = { rounds, ms, maxRounds: rounds + spare };
  const { figures, failures } = await coordinate(pool, settings, { pass: 'bare', extent, warmUp }, hooks);
  const summary = summarize(figures);
  return {
    summary,
    failures,
    opsPerSecond: failures.length === 0 ? Math.round(summary.ops / summary.seconds) : 0,
    locks: figures.find(({ locks }) => locks)?.locks ?? [],
  };
}
