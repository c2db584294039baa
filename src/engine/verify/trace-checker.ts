import type { AllocatorSpec } from '../../allocators/contract.js';
import { singleThreadMemory } from '../../allocators/heap-memory.js';
import { backendOf } from '../../allocators/registry.js';
import type { OnFraction } from '../../util/progress.js';
import { ShadowMemory } from '../checks/shadow-memory.js';
import { withEnoughHeap } from '../reservation/heap-search.js';
import type { Failure, Progress } from '../result.js';
import { coordinate, type Outcome } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import { ONE_THREAD } from '../workload/settings.js';
import type { Workload } from '../workload/workload.js';
import type { CheckTraceJob, CheckTraceResult } from './check-trace-job.js';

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
  readonly workload: Workload;
  /** See `HeapChoice`. */
  readonly advice?: string;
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

export interface SingleThreadOptions extends Pick<PassSettings, 'host' | 'timeoutMs'> {
  readonly signal?: AbortSignal;
}

/** Checks one allocator on one trace at a time, on one worker thread. Each workload has one trace. */
export class TraceChecker {
  /** Hears how much of the current trace is done. */
  onProgress: OnFraction | undefined;
  /** Imports a user's module again on the same thread, as the passes of `stress` do. That is much quicker. */
  keepsThread = false;
  private readonly pool: Pool;

  constructor(
    public allocator: AllocatorSpec,
    private readonly options: SingleThreadOptions,
  ) {
    this.pool = options.host.newPool(1);
  }

  /**
   * The allocator's heap checker runs as `checkEvery` and `checkAfter` say, and always after the last operation.
   * The result's workload has a larger heap, if the allocator needs one.
   */
  async check(given: Workload, checkEvery = Infinity, checkAfter = 0): Promise<ValidTrace | InvalidTrace> {
    const { allocator } = this;
    const { host, timeoutMs, signal } = this.options;
    const {
      result: outcome,
      settings,
      advice,
    } = await withEnoughHeap(
      { ...ONE_THREAD, allocator, workload: given, timeoutMs, host },
      (tried) => this.checkOnce(tried, { checkEvery, checkAfter }),
      signal,
    );
    const { workload } = settings;
    const {
      results: [result],
      failures: [failure],
      controlBytes,
      elapsedMs,
    } = outcome;
    if (failure) return { valid: false, workload, failure, afterTrace: result !== undefined, advice };
    const highWaterMark =
      (backendOf(allocator).measuresHeap && result.heapBytes) || highWaterMarkOf(result, controlBytes ?? 0);
    return { valid: true, workload, result, highWaterMark, controlBytes, elapsedMs };
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async checkOnce(
    settings: PassSettings,
    checks: Pick<CheckTraceJob, 'checkEvery' | 'checkAfter'>,
  ): Promise<Outcome<CheckTraceResult> & Pick<ValidTrace, 'elapsedMs'>> {
    const { allocator, workload } = settings;
    const { signal } = this.options;
    signal?.throwIfAborted();
    const start = performance.now();
    const memory = singleThreadMemory(workload.heapBytes, allocator);
    const shadowMemory = ShadowMemory.allocate(memory.buffer.byteLength, allocator.alignment);
    const job: CheckTraceJob = {
      kind: 'check-trace',
      pass: 'checked',
      isInFileOrder: true,
      shadowMemory,
      ...checks,
    };
    const onProgress = ({ fraction }: Progress): void => this.onProgress?.(fraction);
    const outcome = await coordinate(this.pool, { ...settings, memory }, job, { signal, onProgress });
    if (backendOf(allocator).needsNewThread && !this.keepsThread) await this.pool.stop();
    return { ...outcome, elapsedMs: performance.now() - start };
  }
}
