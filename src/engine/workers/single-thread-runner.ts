import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import { kindOf } from '../../allocators/registry.js';
import { MiB } from '../../util/units.js';
import { TIMING_BUDGET_MS } from '../measure/time-trace-job.js';
import { powerOfTwoAbove, type Workload } from '../replay/workload.js';
import type { Failure } from '../result.js';
import { ShadowMemory } from '../verify/shadow-memory.js';
import { coordinate, type Outcome } from './coordinator.js';
import type { HeapMemories } from './heap-memories.js';
import {
  type CheckTraceJob,
  type CheckTraceResult,
  exactRounds,
  type Job,
  type TimeTraceJob,
} from './jobs.js';
import { Pool } from './pool.js';

const ONCE = exactRounds(1);
const COLD_RUNS = 3;
/** Warm timing starts again when it makes no progress for this long, plus twice the time that the check took. */
const WARM_TIMEOUT_MS = 1000;
const MIN_SMALL_HEAP_BYTES = 8 * MiB;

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

export type Timing =
  | { readonly valid: true; readonly bestMs: number; readonly runs: number; readonly warm: boolean }
  | { readonly valid: false; readonly failure: Failure };

/** The size that the allocator reports, unless its blocks cover more than that. */
function highWaterMarkOf(
  { heapBytes, spanBytes, highestAddress }: CheckTraceResult,
  controlBytes: number,
): number {
  if (heapBytes !== undefined && heapBytes >= spanBytes) return heapBytes;
  return Math.max(spanBytes, highestAddress - controlBytes);
}

/** Checks and times one allocator on one trace at a time, on one worker thread. Each workload has one trace. */
export class SingleThreadRunner {
  private readonly pool = new Pool(1);
  /** The best way of timing that has not failed for this allocator. See `time`. */
  private method: 'small-heap' | 'warm' | 'cold' = 'small-heap';
  private hangsWhenWarm = false;

  constructor(
    public allocator: AllocatorSpec,
    private readonly memories: HeapMemories,
    private readonly options: { readonly timeoutMs: number; readonly signal?: AbortSignal },
  ) {}

  /** The allocator's heap checker runs as `checkEvery` and `checkAfter` say, and always after the last operation. */
  async check(workload: Workload, checkEvery = Infinity, checkAfter = 0): Promise<ValidTrace | InvalidTrace> {
    const start = performance.now();
    const memory = this.memories.blank(workload.heapBytes, this.allocator);
    const shadowMemory = ShadowMemory.allocate(memory.buffer.byteLength);
    const job: CheckTraceJob = { kind: 'check-trace', limits: ONCE, shadowMemory, checkEvery, checkAfter };
    const { results, failures, controlBytes } = await this.run(workload, memory, job, this.options.timeoutMs);
    if (failures.length > 0) return { valid: false, failure: failures[0], afterTrace: results.length > 0 };
    const [result] = results;
    const highWaterMark =
      (kindOf(this.allocator).measuresHeap && result.heapBytes) || highWaterMarkOf(result, controlBytes ?? 0);
    return {
      valid: true,
      workload,
      result,
      highWaterMark,
      controlBytes,
      elapsedMs: performance.now() - start,
    };
  }

  /**
   * Tries three methods, in this order:
   * - `small-heap`: like `warm`, in a smaller buffer, which is quicker to clear between runs. The time counts
   *   only if the allocator returns the same addresses as in the check.
   * - `warm`: imports the allocator once, and calls `create` for each run. The contract does not require that
   *   to work, so a failure here is not reported.
   * - `cold`: imports the allocator again for each run.
   */
  async time(trace: ValidTrace): Promise<Timing> {
    const { heapBytes } = trace.workload;
    const smallBytes = powerOfTwoAbove(Math.max(MIN_SMALL_HEAP_BYTES, 2 * trace.result.highestAddress));
    if (this.method === 'small-heap' && smallBytes < heapBytes) {
      const timing = await this.timeWarm(trace, smallBytes);
      if (timing) return timing;
      this.method = 'warm';
    }
    return (this.method !== 'cold' && (await this.timeWarm(trace, heapBytes))) || this.timeCold(trace);
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async timeWarm(trace: ValidTrace, bytes: number): Promise<Timing | undefined> {
    const { timeoutMs } = this.options;
    const attempt = (ms: number): Promise<Outcome<TimeTraceJob>> => this.timeRuns(trace, bytes, Infinity, ms);
    let outcome = await attempt(Math.min(timeoutMs, WARM_TIMEOUT_MS + 2 * trace.elapsedMs));
    // A busy machine can stall a thread that long. Only a second stall, for the whole timeout, is the allocator's.
    if (outcome.failures[0]?.kind === 'hang' && !this.hangsWhenWarm) outcome = await attempt(timeoutMs);
    this.hangsWhenWarm ||= outcome.failures[0]?.kind === 'hang';
    const [result] = outcome.results;
    return result && { valid: true, bestMs: result.bestMs, runs: result.runs, warm: true };
  }

  private async timeCold(trace: ValidTrace): Promise<Timing> {
    const { heapBytes } = trace.workload;
    const times: number[] = [];
    do {
      const { results, failures } = await this.timeRuns(trace, heapBytes, 1, this.options.timeoutMs);
      if (failures.length > 0) return { valid: false, failure: failures[0] };
      times.push(results[0].bestMs);
    } while (times.length < COLD_RUNS && times.length * times[0] < TIMING_BUDGET_MS);
    this.method = 'cold';
    return { valid: true, bestMs: Math.min(...times), runs: times.length, warm: false };
  }

  private timeRuns(
    { workload, result }: ValidTrace,
    bytes: number,
    maxRuns: number,
    timeoutMs: number,
  ): Promise<Outcome<TimeTraceJob>> {
    const { fingerprint, highestAddress } = result;
    // An allocator that maps pages works from the top of the buffer. Its pages are found as dirty ones.
    const touchedBytes = highestAddress > bytes / 2 && result.spanBytes < bytes / 2 ? 0 : highestAddress;
    const mustRepeat = bytes !== workload.heapBytes;
    const job: TimeTraceJob = { kind: 'time-trace', limits: ONCE, maxRuns, fingerprint, mustRepeat };
    return this.run(workload, this.memories.touched(bytes, this.allocator, touchedBytes), job, timeoutMs);
  }

  private async run<J extends Job>(
    workload: Workload,
    memory: HeapMemory,
    job: J,
    timeoutMs: number,
  ): Promise<Outcome<J>> {
    const { allocator } = this;
    const { signal } = this.options;
    signal?.throwIfAborted();
    const settings = { allocator, workload, memory, threads: 1, seed: 0, crossFree: 0, timeoutMs };
    const outcome = await coordinate(this.pool, settings, job, { signal });
    // A user's module gets a new thread each time. Importing it again would not reset CommonJS modules,
    // the files that it imports, its globals or its timers.
    if (allocator.name === 'module' && !allocator.program) await this.pool.stop();
    return outcome;
  }
}
