import type { AllocatorSpec } from '../../allocators/contract.js';
import { singleThreadMemory } from '../../allocators/heap-memory.js';
import { kindOf } from '../../allocators/registry.js';
import { ShadowMemory } from '../checks/shadow-memory.js';
import type { CheckTraceJob, CheckTraceResult } from '../jobs.js';
import type { Failure } from '../result.js';
import { coordinate } from '../workers/coordinator.js';
import { Pool } from '../workers/pool.js';
import { ONE_THREAD } from '../workload/settings.js';
import type { Workload } from '../workload/workload.js';

/** A trace that the allocator replayed correctly. */
export interface ValidTrace {
  readonly valid: true;
  readonly workload: Workload;
  readonly result: CheckTraceResult;
  /** The largest size that the heap had. It leaves out `controlBytes`. */
  readonly highWaterMark: number;
  readonly controlBytes: number | null;
  readonly elapsedMs: number;
}

export interface InvalidTrace {
  readonly valid: false;
  readonly failure: Failure;
  /** True if every operation succeeded, and the failure came while the heap was emptied or checked afterwards. */
  readonly afterTrace: boolean;
}

/** The size that the allocator reports, unless its blocks cover more than that. */
function highWaterMarkOf(
  { heapBytes, spanBytes, highestAddress }: CheckTraceResult,
  controlBytes: number,
): number {
  if (heapBytes !== undefined && heapBytes >= spanBytes) return heapBytes;
  return Math.max(spanBytes, highestAddress - controlBytes);
}

/**
 * A user's module gets a new thread for each heap. Importing it again would not reset CommonJS modules, the files
 * that it imports, its globals or its timers.
 */
export function needsNewThread({ name, program }: AllocatorSpec): boolean {
  return name === 'module' && !program;
}

export interface SingleThreadOptions {
  readonly timeoutMs: number;
  readonly signal?: AbortSignal;
  /** Imports a user's module again on the same thread, as the passes of `stress` do. That is much quicker. */
  readonly keepsThread?: boolean;
}

/** Checks one allocator on one trace at a time, on one worker thread. Each workload has one trace. */
export class TraceChecker {
  private readonly pool = new Pool(1);

  constructor(
    public allocator: AllocatorSpec,
    private readonly options: SingleThreadOptions,
  ) {}

  /** The allocator's heap checker runs as `checkEvery` and `checkAfter` say, and always after the last operation. */
  async check(workload: Workload, checkEvery = Infinity, checkAfter = 0): Promise<ValidTrace | InvalidTrace> {
    const { allocator, pool } = this;
    const { timeoutMs, signal } = this.options;
    signal?.throwIfAborted();
    const start = performance.now();
    const memory = singleThreadMemory(workload.heapBytes, allocator);
    const shadowMemory = ShadowMemory.allocate(memory.buffer.byteLength, allocator.alignment);
    const job: CheckTraceJob = { kind: 'check-trace', shadowMemory, checkEvery, checkAfter };
    const settings = { ...ONE_THREAD, allocator, workload, memory, timeoutMs };
    const { results, failures, controlBytes } = await coordinate(pool, settings, job, { signal });
    if (needsNewThread(allocator) && !this.options.keepsThread) await pool.stop();
    if (failures.length > 0) return { valid: false, failure: failures[0], afterTrace: results.length > 0 };
    const [result] = results;
    const highWaterMark =
      (kindOf(allocator).measuresHeap && result.heapBytes) || highWaterMarkOf(result, controlBytes ?? 0);
    const elapsedMs = performance.now() - start;
    return { valid: true, workload, result, highWaterMark, controlBytes, elapsedMs };
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }
}
