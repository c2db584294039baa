// Carries out the coordinator's jobs with the native driver, and gives the results that the workers would give.

import { backendOf } from '../../allocators/registry.js';
import { sum } from '../../util/statistics.js';
import type { ResidentJob } from '../growth/resident.js';
import type { RoundsStep } from '../growth/resident-growth.js';
import type { Job, Step } from '../jobs.js';
import type { BareReplayJob } from '../measure/bare-replay-job.js';
import type { PeakHeapJob } from '../measure/peak-heap-job.js';
import type { FinishStep, SliceResult, SliceStep } from '../measure/slice.js';
import type { TimeTraceJob } from '../measure/time-trace-job.js';
import { byOperation } from '../replay/call-times.js';
import { missingCallsOf } from '../replay/checked-loop.js';
import type { ByOperation, TimeCounts } from '../result.js';
import type { EdgesJob, EdgesResult } from '../scenarios/calls/edges-job.js';
import type { SequenceJob } from '../scenarios/calls/sequence-job.js';
import type { CheckTraceJob, CheckTraceResult } from '../verify/check-trace-job.js';
import type { CheckedReplayJob, CheckedReplayResult } from '../verify/checked-replay-job.js';
import type { JobRunner, Outcome, PassHooks } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import { splitWorkload } from '../workload/split.js';
import { meanRoundOps } from '../workload/workload.js';
import { type Command, type DriverResult, NativeDriver, type WorkerFigures } from './driver.js';

type KnownJob =
  | CheckedReplayJob
  | CheckTraceJob
  | BareReplayJob
  | TimeTraceJob
  | PeakHeapJob
  | ResidentJob
  | SequenceJob
  | EdgesJob;

const TURN_OPS = 4096;
const NO_RESULT: DriverResult = {
  processorNs: 0,
  residentBytes: 0,
  peakResidentBytes: 0,
  peakLiveBytes: 0,
  timeline: [],
  workers: [],
};

function timesOf(worker: WorkerFigures): ByOperation<TimeCounts> {
  return byOperation((operation) => worker[operation]);
}

export class NativeJob implements JobRunner {
  private readonly job: KnownJob;
  private readonly driver: NativeDriver;

  constructor(
    pool: Pool,
    private readonly settings: PassSettings,
    given: Job,
    private readonly hooks: PassHooks,
  ) {
    const job = given as KnownJob;
    const { workload, threads } = settings;
    const workloads = job.splitsTraces ? splitWorkload(workload, threads) : new Array(threads).fill(workload);
    const sequence = job.kind === 'sequence' ? job : { mustServe: job.kind === 'edges' ? job.largest : 0 };
    const withoutHugePages = job.kind === 'resident' || (job.kind === 'sequence' && job.repeats === 0);
    this.job = job;
    this.driver = new NativeDriver({ ...sequence, settings, workloads, withoutHugePages }, job.pass);
    pool.adopt(this.driver);
  }

  async start(): Promise<Outcome<unknown>> {
    const { job } = this;
    switch (job.kind) {
      case 'checked-replay':
        return this.end(await this.checkedReplay(job));
      case 'check-trace':
        return this.end(await this.checkTrace(job));
      case 'peak-heap':
        await this.run({ kind: 'rounds', mode: 'checked', rounds: job.rounds, turnOps: TURN_OPS });
        return this.end([{ highestAddress: this.result.peakResidentBytes }]);
      case 'sequence':
        return job.repeats === 0 ? this.outcome([]) : this.end(await this.rounds(1));
      case 'edges':
        await this.run({ kind: 'edges' });
        return this.end([
          {
            edges: this.driver.edges,
            lacks: backendOf(this.settings.allocator).lacks ?? [],
          } satisfies EdgesResult,
        ]);
      default:
        // The others wait for steps. Stopping a replay that has not begun only creates the heap.
        await this.run({ kind: 'stop' });
        return this.outcome([]);
    }
  }

  async step<Result>(given: Step<Result>): Promise<Outcome<Result>> {
    const step = given as SliceStep | FinishStep | RoundsStep;
    if (step.kind === 'finish') return this.end(await this.finish(step)) as Promise<Outcome<Result>>;
    return this.outcome(
      step.kind === 'slice' ? await this.slice(step) : await this.rounds(step.rounds),
    ) as Outcome<Result>;
  }

  private get result(): DriverResult {
    return this.driver.result ?? NO_RESULT;
  }

  private get hasChecker(): boolean {
    const { allocator } = this.settings;
    return !allocator.withoutChecker && (backendOf(allocator).hasChecker ?? false);
  }

  private get missingCalls(): string[] {
    const { lacks = [] } = backendOf(this.settings.allocator);
    return missingCallsOf(
      { calloc: !lacks.includes('calloc'), alignedAlloc: !lacks.includes('alignedAlloc') },
      this.settings.workload,
    );
  }

  private run(command: Command, onTick?: () => void): Promise<boolean> {
    return this.driver.run(command, this.hooks, onTick);
  }

  private outcome(results: readonly unknown[]): Outcome<unknown> {
    const { peakResidentBytes, residentBytes, timeline } = this.result;
    const { failures, steps } = this.driver;
    const resident = {
      heldBytes: residentBytes,
      timeline: timeline.map(([ns, heapBytes, liveBytes]) => ({ ms: ns / 1e6, heapBytes, liveBytes })),
    };
    // A bare pass does not write the payloads, so its resident memory says little.
    const heapBytes = this.job.kind === 'bare-replay' ? 0 : peakResidentBytes;
    return {
      results,
      failures,
      heapBytes,
      controlBytes: null,
      ops: this.driver.calls,
      turns: steps + 1,
      resident,
    };
  }

  private async end(results: readonly unknown[]): Promise<Outcome<unknown>> {
    await this.driver.stop();
    return this.outcome(results);
  }

  /** Whole rounds. For a length of time they come in batches, each about as long as is left or as all before it. */
  private async checkedReplay({ limits, pass }: CheckedReplayJob): Promise<CheckedReplayResult[]> {
    const { driver, settings } = this;
    const start = performance.now();
    const wantedCalls = settings.threads * limits.rounds * meanRoundOps(settings);
    const timeShare = (): number => (limits.ms > 0 ? (performance.now() - start) / limits.ms : 1);
    const onTick = (): void =>
      this.hooks.onProgress?.({ pass, fraction: Math.min(1, driver.calls / wantedCalls, timeShare()) });
    for (
      let [rounds, done] = [limits.rounds, 0];
      await this.run({ kind: 'rounds', mode: 'checked', rounds }, onTick);
    ) {
      done += rounds;
      if (timeShare() >= 1) break;
      rounds = Math.ceil(done * Math.min(1, 1 / timeShare() - 1));
    }
    if (driver.failures.length === 0 && this.hasChecker) await this.run({ kind: 'check' });
    if (driver.failures.length === 0 && !settings.allocator.quiet) process.stderr.write(driver.output);
    const { workers, peakLiveBytes, peakResidentBytes } = this.result;
    return workers.map((worker) => ({
      rounds: worker.rounds,
      ops: sum(
        Object.values(timesOf(worker))
          .flat()
          .map(([, calls]) => calls),
      ),
      crossFrees: worker.crossFrees,
      elapsedMs: worker.elapsedNs / 1e6,
      busyMs: (worker.elapsedNs - worker.waitedNs) / 1e6,
      callMs: worker.callNs / 1e6,
      times: timesOf(worker),
      peakLiveBytes,
      highestAddress: peakResidentBytes,
      missingCalls: this.missingCalls,
      locks: [],
      recording: null,
    }));
  }

  private async checkTrace({ checkEvery, checkAfter }: CheckTraceJob): Promise<CheckTraceResult[]> {
    const checks = this.hasChecker ? { checkEvery, checkAfter } : {};
    if (!(await this.run({ kind: 'rounds', mode: 'checked', rounds: 1, ...checks }))) return [];
    const { peakResidentBytes: heapBytes } = this.result;
    if (this.hasChecker) await this.run({ kind: 'check' });
    return [
      {
        heapBytes,
        spanBytes: 0,
        highestAddress: 0,
        fingerprint: 0,
        hasChecker: this.hasChecker,
        locks: [],
        missingCalls: this.missingCalls,
      },
    ];
  }

  private async rounds(rounds: number): Promise<unknown[]> {
    await this.run({ kind: this.job.kind === 'sequence' ? 'sequence' : 'rounds', mode: 'checked', rounds });
    return [
      {
        ops: this.driver.calls,
        overread: this.driver.overread,
        peakLiveBytes: this.result.peakLiveBytes,
        highestAddress: this.result.peakResidentBytes,
      },
    ];
  }

  private async slice({ ms, maxOps, mode }: SliceStep): Promise<SliceResult[]> {
    const isFresh = this.job.kind === 'time-trace';
    const withReference = this.job.kind === 'bare-replay' && this.job.withReference;
    const before = this.result.processorNs;
    const command = {
      kind: isFresh ? 'fresh-runs' : 'slice',
      mode: mode === 'timed' ? mode : 'bare',
      ms,
      maxOps,
      withReference,
    } as const;
    if (!(await this.run(command))) return [];
    const { workers, processorNs } = this.result;
    return workers.map((worker) => ({
      ops: isFresh ? worker.rounds : worker.calls,
      crossFrees: worker.crossFrees,
      elapsedMs: worker.elapsedNs / 1e6,
      waitedMs: worker.waitedNs / 1e6,
      longestPauseMs: worker.longestPauseNs / 1e6,
      processorMs: (processorNs - before) / 1e6 / workers.length,
      reference: withReference ? { ops: worker.referenceOps, ms: worker.referenceNs / 1e6 } : undefined,
      times: mode === 'timed' ? timesOf(worker) : undefined,
    }));
  }

  private async finish({ timedRounds }: FinishStep): Promise<unknown[]> {
    if (this.job.kind !== 'bare-replay' || !(await this.run({ kind: 'stop' })) || !timedRounds) return [];
    await this.run({ kind: 'rounds', mode: 'timed', rounds: Math.max(...timedRounds) });
    return this.result.workers.map((worker) => ({ times: timesOf(worker) }));
  }
}
