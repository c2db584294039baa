// The coordinator's side of replaying one trace at a time on one thread.
import { createArena } from '../allocators/arena.js';
import type { AllocatorSpec, Arena } from '../allocators/contract.js';
import { coordinate } from './coordinator.js';
import { Ledger } from './ledger.js';
import type { Extent, Figures, Job, Timing } from './messages.js';
import { Pool } from './pool.js';
import type { Failure } from './result.js';
import { findDirty, wipe } from './wipe.js';
import type { Workload } from './workload.js';

const ONCE: Extent = { rounds: 1, ms: 0, maxRounds: 1 };
/** Until 3 runs in a row gain nothing, or for half a second. A slower trace is timed once. */
const BEST_OF_MANY: Extent = { rounds: 3, ms: 500, maxRounds: Infinity };
const COLD_RUNS = 3;
/** An attempt at warm timing that stalls this much longer than the whole audit took is given up. */
const WARM_PATIENCE_MS = 1000;

export interface SoloOutcome {
  /** Absent if the thread hung or died. */
  readonly figures?: Figures;
  readonly failure?: Failure;
}

export type TimingOutcome = { readonly failure: Failure } | (Timing & { readonly warm: boolean });

/** One buffer of each size, used again and again: its pages are touched once, and never pile up. */
export class Arenas {
  private readonly buffers = new Map<number, SharedArrayBuffer>();

  /** No thread may still be using the last arena of this size. */
  fresh(bytes: number): Arena {
    const used = this.buffers.get(bytes);
    if (used) wipe(findDirty(used));
    const arena = used ? { ...createArena(0), buffer: used } : createArena(bytes);
    this.buffers.set(bytes, arena.buffer);
    return arena;
  }
}

/** Runs one allocator on a thread of its own. Each workload holds one trace. */
export class Soloist {
  private readonly pool = new Pool(1);
  /** Whether a second `create` in one import has been seen to behave unlike the first. */
  private remembersHeaps = false;

  constructor(
    private readonly allocator: AllocatorSpec,
    private readonly arenas: Arenas,
    private readonly limits: { readonly timeoutMs: number; readonly signal?: AbortSignal },
  ) {}

  /** The heap checker runs as asked, and always after the last operation. */
  audit(workload: Workload, checkEvery = Infinity, checkAfter = 0): Promise<SoloOutcome> {
    const ledgerMemory = Ledger.allocate(workload.heapBytes);
    return this.run(workload, {
      pass: 'checked',
      solo: true,
      extent: ONCE,
      ledgerMemory,
      checkEvery,
      checkAfter,
    });
  }

  /**
   * Warm timing calls `create` many times in one import, which the contract does not promise to work. So
   * a failure there accuses nobody: the trace is then timed cold, with a new import for each heap.
   */
  async time(workload: Workload, fingerprint: number, auditMs: number): Promise<TimingOutcome> {
    const job = { pass: 'bare', solo: true, fingerprint } as const;
    if (!this.remembersHeaps) {
      const timeoutMs = Math.min(this.limits.timeoutMs, WARM_PATIENCE_MS + 2 * auditMs);
      const timing = (await this.run(workload, { ...job, extent: BEST_OF_MANY }, timeoutMs)).figures?.timing;
      if (timing) return { ...timing, warm: true };
    }
    const times: number[] = [];
    do {
      const { figures, failure } = await this.run(workload, { ...job, extent: ONCE });
      if (failure) return { failure };
      times.push(figures?.timing?.bestMs ?? Infinity);
    } while (times.length < COLD_RUNS && times.length * times[0] < BEST_OF_MANY.ms);
    this.remembersHeaps = true;
    return { bestMs: Math.min(...times), runs: times.length, warm: false };
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async run(workload: Workload, job: Job, timeoutMs = this.limits.timeoutMs): Promise<SoloOutcome> {
    const { allocator, limits } = this;
    limits.signal?.throwIfAborted();
    const arena = this.arenas.fresh(workload.heapBytes);
    const settings = { allocator, workload, arena, threads: 1, seed: 0, crossFree: 0, timeoutMs };
    const { figures, failures } = await coordinate(this.pool, settings, job, { signal: limits.signal });
    // A fresh import does not renew CommonJS, the files that a module imports, globals or timers.
    if (allocator.name === 'module') await this.pool.stop();
    return { figures: figures[0], failure: failures[0] };
  }
}
