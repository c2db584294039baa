// The coordinator's side of replaying one trace at a time on one thread.
import type { AllocatorSpec, HeapMemory } from '../../allocators/contract.js';
import { MiB } from '../../util/units.js';
import { powerOfTwoAbove, type Workload } from '../replay/workload.js';
import type { Failure } from '../result.js';
import { ShadowMemory } from '../verify/shadow-memory.js';
import type { Arenas } from './arenas.js';
import { coordinate } from './coordinator.js';
import type { Audit, Job, Metrics, RunLimits, Timing } from './messages.js';
import { Pool } from './pool.js';

const ONCE: RunLimits = { rounds: 1, ms: 0, maxRounds: 1 };
/** Until 3 runs in a row gain nothing, or for a second. A slower trace is timed once. */
const BEST_OF_MANY: RunLimits = { rounds: 3, ms: 1000, maxRounds: Infinity };
const COLD_RUNS = 3;
/** An attempt at warm timing is given up when it stalls for this long, plus twice the audit's time. */
const WARM_PATIENCE_MS = 1000;
const SMALLEST_SNUG_BYTES = 8 * MiB;

export interface SoloOutcome {
  /** Absent if the thread hung or died. */
  readonly figures?: Metrics;
  readonly failure?: Failure;
}

/** What timing needs to know of a trace's audit. */
export interface Audited {
  readonly workload: Workload;
  readonly fingerprint: number;
  readonly highestAddress: number;
  readonly elapsedMs: number;
}

export type TimingOutcome = { readonly failure: Failure } | (Timing & { readonly warm: boolean });

/** The allocator's own figure, unless the blocks that it handed out prove it too low. */
export function highWaterMark({ heapBytes, spanBytes }: Audit, figures: Metrics): number {
  if (heapBytes !== undefined && heapBytes >= spanBytes) return heapBytes;
  return Math.max(spanBytes, figures.highestAddress - (figures.controlBytes ?? 0));
}

/** Runs one allocator on a thread of its own. Each workload holds one trace. */
export class SingleThreadRunner {
  private readonly pool = new Pool(1);
  /** The best way of timing that this allocator has not yet been seen to rule out. */
  private method: 'snug' | 'warm' | 'cold' = 'snug';

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly arenas: Arenas,
    private readonly limits: { readonly timeoutMs: number; readonly signal?: AbortSignal },
  ) {}

  /** The heap checker runs as asked, and always after the last operation. */
  audit(workload: Workload, checkEvery = Infinity, checkAfter = 0): Promise<SoloOutcome> {
    const arena = this.arenas.blank(workload.heapBytes, this.allocator);
    const ledgerMemory = ShadowMemory.allocate(arena.buffer.byteLength);
    const job = { pass: 'checked', solo: true, extent: ONCE, ledgerMemory, checkEvery, checkAfter } as const;
    return this.run(workload, arena, job, this.limits.timeoutMs);
  }

  /**
   * Finding what to zero means reading the whole buffer, so a snug one is tried first; it counts only if
   * the addresses are the audit's. Warm timing calls `create` many times in one import, which the contract
   * does not promise to work. So only a failure in a cold run, with an import of its own, is the allocator's.
   */
  async time(audited: Audited): Promise<TimingOutcome> {
    const { heapBytes } = audited.workload;
    const snugBytes = powerOfTwoAbove(Math.max(SMALLEST_SNUG_BYTES, 2 * audited.highestAddress));
    if (this.method === 'snug' && snugBytes < heapBytes) {
      const timing = await this.timeWarm(audited, snugBytes);
      if (timing) return timing;
      this.method = 'warm';
    }
    return (this.method !== 'cold' && (await this.timeWarm(audited, heapBytes))) || this.timeCold(audited);
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async timeWarm(audited: Audited, bytes: number): Promise<TimingOutcome | undefined> {
    const timeoutMs = Math.min(this.limits.timeoutMs, WARM_PATIENCE_MS + 2 * audited.elapsedMs);
    const { figures } = await this.timeRuns(audited, bytes, BEST_OF_MANY, timeoutMs);
    return figures?.timing && { ...figures.timing, warm: true };
  }

  private async timeCold(audited: Audited): Promise<TimingOutcome> {
    const { heapBytes } = audited.workload;
    const times: number[] = [];
    do {
      const { figures, failure } = await this.timeRuns(audited, heapBytes, ONCE, this.limits.timeoutMs);
      if (failure) return { failure };
      times.push(figures?.timing?.bestMs ?? Infinity);
    } while (times.length < COLD_RUNS && times.length * times[0] < BEST_OF_MANY.ms);
    this.method = 'cold';
    return { bestMs: Math.min(...times), runs: times.length, warm: false };
  }

  private timeRuns(
    audited: Audited,
    bytes: number,
    extent: RunLimits,
    timeoutMs: number,
  ): Promise<SoloOutcome> {
    const { workload, fingerprint, highestAddress } = audited;
    const mustRepeat = bytes !== workload.heapBytes;
    const job = { pass: 'bare', solo: true, extent, fingerprint, mustRepeat } as const;
    return this.run(workload, this.arenas.touched(bytes, this.allocator, highestAddress), job, timeoutMs);
  }

  private async run(
    workload: Workload,
    arena: HeapMemory,
    job: Job,
    timeoutMs: number,
  ): Promise<SoloOutcome> {
    const { allocator, limits } = this;
    limits.signal?.throwIfAborted();
    const settings = { allocator, workload, arena, threads: 1, seed: 0, crossFree: 0, timeoutMs };
    const { figures, failures } = await coordinate(this.pool, settings, job, { signal: limits.signal });
    // A fresh import does not renew CommonJS, the files that a module imports, globals or timers.
    if (allocator.name === 'module' && !allocator.program) await this.pool.stop();
    return { figures: figures[0], failure: failures[0] };
  }
}
