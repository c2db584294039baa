import type { LockStats } from '../../allocators/contract.js';
import { heapEnd } from '../../allocators/heap-memory.js';
import { backendOf } from '../../allocators/registry.js';
import { sum } from '../../util/statistics.js';
import { mergeRecordings } from '../checks/profile/merge.js';
import { TouchedRange } from '../checks/profile/touched-range.js';
import { ShadowMemory } from '../checks/shadow-memory.js';
import type { RunLimits } from '../jobs.js';
import type { ReplayCounts } from '../replay/replayer.js';
import type { ByOperation, Failure, HeapProfile, PassSummary, TimeCounts } from '../result.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import type { CheckedReplayJob } from './checked-replay-job.js';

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
  /** The calls that the traces ask for, and for which the allocator got malloc. */
  readonly missingCalls: readonly string[];
  /** The share of the threads' time that they spent inside calls. */
  readonly callShare: number;
  readonly locks: readonly LockStats[];
  /** The memory that was still resident after every block was freed. Null for a heap in a buffer, which never shrinks. */
  readonly heldBytes: number | null;
  /** Null for a heap in a buffer, unless `profile` was asked for. */
  readonly heapProfile: HeapProfile | null;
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

/** Replays whole rounds, at least `rounds` and for at least `ms`. It checks every byte, and times the first round's calls. */
export async function checkedPass(
  pool: Pool,
  settings: PassSettings,
  { rounds = 1, ms = 0, profile = false }: Partial<RunLimits> & { readonly profile?: boolean } = {},
  hooks: PassHooks = {},
): Promise<CheckedResult> {
  const { allocator, workload } = settings;
  const shadowMemory = ShadowMemory.allocate(heapEnd(workload.heapBytes, allocator), allocator.alignment);
  const rangeMemory = profile ? TouchedRange.allocate() : undefined;
  const limits = { rounds, ms, maxRounds: Infinity };
  const job: CheckedReplayJob = {
    kind: 'checked-replay',
    pass: 'checked',
    splitsTraces: true,
    limits,
    // The heap of a wasteful design may have no room for the timed rounds of the bare pass. These then stand in for them.
    timedRounds: backendOf(allocator).waste ? Infinity : 1,
    shadowMemory,
    rangeMemory,
  };
  const { results, heapBytes, controlBytes, failures, resident } = await coordinate(
    pool,
    settings,
    job,
    hooks,
  );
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
    heldBytes: resident?.heldBytes ?? null,
    heapProfile: resident
      ? { timeline: resident.timeline, map: null }
      : mergeRecordings(results.flatMap(({ recording }) => recording ?? [])),
    times: results.map(({ times }) => times),
    rounds: results.map((result) => result.rounds),
    missingCalls: [...new Set(results.flatMap(({ missingCalls }) => missingCalls))],
    locks: results.flatMap(({ locks }) => locks),
    callShare: sum(results.map(({ callMs }) => callMs)) / sum(results.map(({ busyMs }) => busyMs)),
  };
}
