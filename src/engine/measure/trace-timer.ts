import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import { singleThreadMemory } from '../../allocators/heap-memory.js';
import { backendOf } from '../../allocators/registry.js';
import { MiB } from '../../util/units.js';
import type { Failure } from '../result.js';
import type { SingleThreadOptions, ValidTrace } from '../verify/trace-checker.js';
import { type JobRunner, type Outcome, runnerOf } from '../workers/coordinator.js';
import type { Pool } from '../workers/pool.js';
import { findDirty, MAX_WIPED_BYTES, wipe } from '../workers/wipe.js';
import { ONE_THREAD } from '../workload/settings.js';
import { powerOfTwoAbove } from '../workload/workload.js';
import type { Candidate, Slice } from './sampler.js';
import type { SliceResult, SliceStep } from './slice.js';
import type { TimeTraceJob } from './time-trace-job.js';

const SLICE_MS = 10;
const COLD_RUNS = 3;
const SHORT_RUN_MS = 100;
/** A warm run starts again when it makes no progress for this long, plus twice the time that the check took. */
const WARM_TIMEOUT_MS = 1000;
const MIN_SMALL_HEAP_BYTES = 8 * MiB;

/**
 * - `small-heap`: like `warm`, in a smaller buffer, which is quicker to clear between runs. The time counts only if
 *   the allocator returns the same addresses as in the check.
 * - `warm`: imports the allocator once, and calls `create` for each run. The contract does not require that to
 *   work, so a failure here is not reported.
 * - `cold`: imports the allocator again for each run.
 */
type Method = 'small-heap' | 'warm' | 'cold';

/** Times one allocator on one trace at a time. In its slices, one operation is one run of the whole trace. */
export class TraceTimer implements Candidate {
  readonly sliceMs = SLICE_MS;
  failure: Failure | undefined;
  /** The heap's size in the last job, if that went well and its thread was kept. */
  warmHeapBytes: number | undefined;
  /** The best method that has not failed for this allocator. */
  private method: Method = 'small-heap';
  private hasStalled = false;
  private trace!: ValidTrace;
  private coldRuns = 0;
  private keepsThread = false;
  private job: JobRunner | undefined;
  private readonly pool: Pool;
  /** One buffer of each size is used again and again, so that timed runs have no page faults. */
  private readonly memories = new Map<number, HeapMemory>();

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly options: SingleThreadOptions,
  ) {
    this.pool = options.host.newPool(1);
  }

  get isCold(): boolean {
    return this.method === 'cold';
  }

  get isWarm(): boolean {
    return this.keepsThread && this.warmHeapBytes === this.heapBytes;
  }

  /** The next slices time this trace, until `finish`. Traces with `keepsThread` share one import and one warm-up. */
  begin(trace: ValidTrace, keepsThread: boolean): this {
    this.trace = trace;
    this.keepsThread = keepsThread;
    this.coldRuns = 0;
    this.failure = undefined;
    return this;
  }

  async slice(ms: number): Promise<Slice | undefined> {
    while (!this.failure && this.coldRuns < COLD_RUNS) {
      const { isCold, isWarm } = this;
      const isFirst = !isCold && !this.job;
      const { results, failures } = await this.step({
        kind: 'slice',
        ms,
        maxOps: isCold ? 1 : Infinity,
        mode: 'bare',
      });
      if (isCold || results.length === 0) await this.finish(false);
      if (isCold) this.coldRuns++;
      // Without a warm-up the first slice is slow. If it has failed, the next try has a new import.
      if (isFirst && isWarm) continue;
      // Only a second run shows that this method works, and a short one costs little.
      if (isFirst && results[0]?.ops === 1 && results[0].elapsedMs < SHORT_RUN_MS) continue;
      if (results.length > 0) return { ops: results[0].ops, ms: results[0].elapsedMs };
      if (isCold) this.failure = failures[0];
      // A busy machine can stall a thread too. Only a second stall, for the whole timeout, is the allocator's.
      else if (failures[0]?.kind === 'hang' && !this.hasStalled) this.hasStalled = true;
      else this.method = this.heapBytes < this.trace.workload.heapBytes ? 'warm' : 'cold';
    }
    return undefined;
  }

  async finish(keepsThread = this.keepsThread): Promise<void> {
    const outcome = await this.job?.step({ kind: 'finish' });
    this.job = undefined;
    this.warmHeapBytes = keepsThread && outcome?.failures.length === 0 ? this.heapBytes : undefined;
    if (!this.warmHeapBytes) await this.dropThread();
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async dropThread(): Promise<void> {
    if (backendOf(this.allocator).needsNewThread) await this.pool.stop();
  }

  private get heapBytes(): number {
    const { workload, result } = this.trace;
    const smallBytes = powerOfTwoAbove(Math.max(MIN_SMALL_HEAP_BYTES, 2 * result.highestAddress));
    return Math.min(workload.heapBytes, this.method === 'small-heap' ? smallBytes : Infinity);
  }

  private async step(step: SliceStep): Promise<Pick<Outcome<SliceResult>, 'results' | 'failures'>> {
    if (!this.job && !this.isWarm) await this.dropThread();
    const job = this.job ?? this.newJob();
    const { failures } = this.job ? { failures: [] } : await job.start();
    const outcome = failures.length > 0 ? { results: [], failures } : await job.step(step);
    this.job = outcome.failures.length > 0 ? undefined : job;
    return outcome;
  }

  private newJob(): JobRunner {
    const { allocator, heapBytes, options } = this;
    const { workload, result, elapsedMs } = this.trace;
    const isPatient = this.isCold || this.hasStalled;
    const timeoutMs = Math.min(options.timeoutMs, isPatient ? Infinity : WARM_TIMEOUT_MS + 2 * elapsedMs);
    const settings = {
      ...ONE_THREAD,
      allocator,
      workload,
      memory: this.zeroedMemory(),
      timeoutMs,
      host: options.host,
    };
    const { fingerprint } = result;
    const job: TimeTraceJob = {
      kind: 'time-trace',
      pass: 'bare',
      fingerprint,
      mustRepeat: heapBytes < workload.heapBytes,
      isWarm: this.isWarm,
    };
    return runnerOf(this.pool, settings, job, { signal: options.signal });
  }

  private zeroedMemory(): HeapMemory {
    const { heapBytes, memories } = this;
    const { highestAddress, spanBytes } = this.trace.result;
    const memory = memories.get(heapBytes) ?? singleThreadMemory(heapBytes, this.allocator);
    memories.set(heapBytes, memory);
    // An allocator that maps pages works from the top of the buffer, or leaves wide gaps. Its pages are found as dirty ones.
    const isAtTop = highestAddress > heapBytes / 2 && spanBytes < heapBytes / 2;
    wipe([Buffer.from(memory.buffer, 0, isAtTop || highestAddress > MAX_WIPED_BYTES ? 0 : highestAddress)]);
    wipe(findDirty(memory.buffer));
    return memory;
  }
}
