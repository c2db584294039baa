import type { AllocatorSpec } from '../../allocators/contract.js';
import { kindOf } from '../../allocators/registry.js';
import { totalOf } from '../../engine/measure/lock-totals.js';
import { bareRoundLimit, checkedPass } from '../../engine/replay/passes.js';
import { planWorkload, roundOpsOf, type Workload } from '../../engine/replay/workload.js';
import type { Failure, SkippedTrace } from '../../engine/result.js';
import { leakPass } from '../../engine/verify/leak-pass.js';
import { judgeOutOfMemory } from '../../engine/verify/out-of-memory.js';
import { Arenas } from '../../engine/workers/arenas.js';
import { coordinate } from '../../engine/workers/coordinator.js';
import type { Metrics, PassSettings, SampleJob } from '../../engine/workers/messages.js';
import { Pool } from '../../engine/workers/pool.js';
import { highWaterMark, SingleThreadRunner } from '../../engine/workers/single-thread-runner.js';
import { InputError } from '../../util/input-error.js';
import type { Warn } from '../../util/warnings.js';
import type { Samples, Series, TraceFigures } from './baseline.js';
import type { HashedTrace } from './identity.js';
import { ratiosAlone, ratiosTogether } from './iterations.js';
import type { GateSettings } from './options.js';
import type { GateFailure } from './result.js';

export type Probe = SampleJob['sample'];

/** Short traces are repeated until a thread's lap has this many operations. */
const LAP_OPS: Readonly<Record<Probe, number>> = { heap: 500_000, alone: 30_000, together: 100_000 };
/** Where the heap bounds the rounds, a timed lap is kept short enough for this many. */
const FEWEST_LAPS = 20;
const DIGITS = 5;

/** Ends the measuring: no figure of a faulty allocator means anything. */
export class Broken extends Error {
  constructor(readonly failures: readonly GateFailure[]) {
    super('the allocator failed');
  }
}

/** A gate that left a trace out would pass on less than it was asked to check. */
function refuse({ name, reason }: SkippedTrace): never {
  throw new InputError(`the gate cannot run ${name}: it ${reason}`);
}

/** One allocator, and the figures that have been taken of it so far. */
export class GatedBuild {
  readonly settings: PassSettings;
  readonly figures: TraceFigures[] = [];
  readonly samples: Samples = {};
  private readonly pool: Pool;
  private maxRounds = Infinity;
  private heapFromAddresses = false;

  constructor(
    readonly name: string,
    allocator: AllocatorSpec,
    private readonly traces: readonly HashedTrace[],
    private readonly plan: GateSettings,
    private readonly warn: Warn,
  ) {
    const { threads, rounds, seed, crossFree, timeoutMs, heapSize } = plan;
    const workload = planWorkload(
      traces.map(({ trace }) => trace),
      { threads, rounds, allocator, heapBytes: heapSize, onSkip: refuse, onWarning: warn },
    );
    this.settings = { allocator, workload, threads, seed, crossFree, timeoutMs };
    this.pool = new Pool(threads);
  }

  /** Each trace in file order, on one thread and a fresh heap: nothing here depends on the machine. */
  async audit(): Promise<void> {
    const { plan, traces } = this;
    const { allocator } = this.settings;
    const soloist = new SingleThreadRunner(allocator, new Arenas(), plan);
    const sizing = { threads: 1, rounds: 1, allocator, heapBytes: plan.heapSize, onSkip: refuse };
    try {
      for (const hashed of traces) {
        plan.progress('repeatable', this.figures.length / traces.length);
        this.figures.push(await this.auditTrace(soloist, hashed, planWorkload([hashed.trace], sizing)));
      }
    } finally {
      await soloist.stop();
    }
  }

  /** The checked pass on all threads, and the leak pass where that is the only way to see a leak. */
  async verify(): Promise<void> {
    const { plan, pool, settings } = this;
    const { signal, rounds } = plan;
    const checked = await checkedPass(
      pool,
      settings,
      { rounds },
      { signal, onProgress: ({ fraction }) => plan.progress('integrity', fraction) },
    );
    this.demandSound(checked.failures, settings, checked.peakLiveBytes);
    const leaks = kindOf(settings.allocator).countsUsedBytes
      ? undefined
      : await leakPass(pool, settings, { signal });
    if (leaks?.warning) this.warn(`${this.name}: ${leaks.warning}`);
    if (leaks?.failures.length) throw this.broken(leaks.failures);
    this.maxRounds = bareRoundLimit(settings, checked, leaks?.lasts);
    this.heapFromAddresses = checked.heapFromAddresses;
  }

  async sample(probe: Probe): Promise<void> {
    const values = probe === 'heap' ? await this.peakHeap() : await this.time(probe);
    for (const [name, value] of Object.entries(values) as [Series, number][]) {
      const stored = probe === 'heap' ? value : Number(value.toPrecision(DIGITS));
      this.samples[name] = [...(this.samples[name] ?? []), stored];
    }
  }

  stop(): Promise<void> {
    return this.pool.stop();
  }

  private async auditTrace(
    soloist: SingleThreadRunner,
    hashed: HashedTrace,
    workload: Workload,
  ): Promise<TraceFigures> {
    const { name, hash, trace } = hashed;
    const { ops, peakLiveBytes } = trace;
    const { figures, failure } = await soloist.audit(workload);
    this.demandSound(failure ? [failure] : [], { ...this.settings, workload, threads: 1 }, peakLiveBytes);
    if (!figures?.audit) throw new Error('an audit ended with neither figures nor a failure');
    const heapBytes = highWaterMark(figures.audit, figures);
    const lockAcquisitions = figures.locks?.length ? totalOf(figures.locks, 'acquisitions') : null;
    return { name, hash, ops, peakLiveBytes, heapBytes, lockAcquisitions };
  }

  private async peakHeap(): Promise<{ peakHeapBytes: number }> {
    const figures = await this.run(this.pool, 'heap');
    const key = this.heapFromAddresses ? 'highestAddress' : 'heapBytes';
    return { peakHeapBytes: Math.max(1, ...figures.map((thread) => thread[key] ?? 0)) };
  }

  /** New threads for each sample, so that the luck of the JIT, of memory and of cores is drawn anew. */
  private async time(probe: 'alone' | 'together'): Promise<Partial<Record<Series, number>>> {
    const pool = new Pool(probe === 'alone' ? 1 : this.settings.threads);
    const [{ laps = [] }] = await this.run(pool, probe).finally(() => pool.stop());
    return probe === 'alone' ? ratiosAlone(laps) : ratiosTogether(laps);
  }

  private async run(pool: Pool, sample: Probe): Promise<readonly Metrics[]> {
    const { maxRounds } = this;
    const settings = { ...this.settings, threads: pool.size };
    const room = Math.floor(sample === 'heap' ? maxRounds : maxRounds / FEWEST_LAPS);
    const rounds = Math.max(1, Math.min(room, Math.ceil(LAP_OPS[sample] / roundOpsOf(settings.workload))));
    const job = { pass: 'bare', sample, extent: { rounds, ms: 0, maxRounds } } as const;
    const { figures, failures } = await coordinate(pool, settings, job, { signal: this.plan.signal });
    this.demandSound(failures, settings, settings.workload.worstCaseBytes);
    return figures;
  }

  private demandSound(failures: readonly Failure[], settings: PassSettings, liveBytes: number): void {
    if (failures.length > 0) throw this.broken(judgeOutOfMemory(failures, settings, liveBytes));
  }

  private broken(failures: readonly Failure[]): Broken {
    return new Broken(failures.map((failure) => ({ ...failure, allocator: this.name })));
  }
}
