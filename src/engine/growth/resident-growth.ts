// Judges leaks in an allocator that uses the system's memory. Its addresses may be anywhere, so the loss is the growth
// of its resident memory, while one process repeats the same work.

import { KiB, MiB } from '../../util/units.js';
import type { Step } from '../jobs.js';
import type { JobRunner, Outcome } from '../workers/coordinator.js';
import type { SyntheticCounts } from '../workers/watched-calls.js';
import { judgeLeak, type LeakVerdict, type Loss } from './judge.js';

/** The job does its work this many times more. */
export interface RoundsStep extends Step<SyntheticCounts> {
  readonly kind: 'rounds';
  readonly rounds: number;
}

/** The lengths of the runs, in units of work. A unit takes about a millisecond. */
const UNITS = { warmUp: 16, first: 64, second: 256, last: 4096 };
const FACTOR = 4;
/** Less growth than the larger of these, for each thread, is the chance of which pages get touched. */
const NOISE = { bytes: 64 * KiB, bytesPerUnit: 256 };
/** No quarantine is expected to hold back more. */
const ENOUGH_BYTES = 384 * MiB;
/** An allocator that loses this share of all requested bytes reuses nothing. */
const NEARLY_ALL = 0.9;

export interface RepeatedWork {
  /** The threads that run at the same time. */
  readonly threads: number;
  readonly roundsPerUnit: number;
  readonly requestedBytesPerRound: number;
  /** Ends after the short runs. A cache that fills may then look like a leak. */
  readonly isQuick?: boolean;
}

export class ResidentGrowth {
  rounds = 0;
  /** The resident memory after the first round, and now. */
  firstBytes = 0;
  lastBytes = 0;
  latest: Pick<Outcome<SyntheticCounts>, 'results' | 'failures'> = { results: [], failures: [] };

  constructor(
    private readonly runner: JobRunner,
    private readonly work: RepeatedWork,
  ) {}

  get bytes(): number {
    return this.lastBytes - this.firstBytes;
  }

  /** Runs the job from its start to its end. If `latest` then has failures, the verdict means nothing. */
  async judge(): Promise<{ verdict: LeakVerdict; last?: Loss }> {
    this.latest = { results: [], failures: (await this.runner.start()).failures };
    const judged = await judgeLeak(this.runs());
    await this.runner.step({ kind: 'finish' });
    // A pool of a fixed size ends the growth with a null.
    if (judged.last?.isHeapUsedUp) this.latest = { ...this.latest, failures: [] };
    return judged;
  }

  private async *runs(): AsyncGenerator<Loss> {
    const { threads, roundsPerUnit, requestedBytesPerRound, isQuick } = this.work;
    await this.lossPerRoundIn(1);
    this.firstBytes = this.lastBytes;
    let rate = await this.lossPerRoundIn(UNITS.warmUp * roundsPerUnit);
    for (let units = UNITS.first; ; units *= FACTOR) {
      const half = Math.ceil((units * roundsPerUnit) / 2);
      const noiseBytes = threads * Math.max(NOISE.bytes, NOISE.bytesPerUnit * units);
      const isGrowing = (): boolean => 2 * half * rate > noiseBytes;
      // A sound allocator grows in rare steps, or up and down. Only a leak grows in both halves of a run.
      rate = await this.lossPerRoundIn(half, rate);
      if (isGrowing()) rate = Math.min(rate, await this.lossPerRoundIn(half, rate));
      const [failure] = this.latest.failures;
      const isHeapUsedUp = failure?.kind === 'null-result' && isGrowing();
      if (failure && !isHeapUsedUp) return;
      const isEnough = isHeapUsedUp || this.bytes >= ENOUGH_BYTES;
      const losesAll = rate > NEARLY_ALL * requestedBytesPerRound;
      const bytesPerRound = isGrowing() ? rate : 0;
      // A small leak shows only in a longer run, so the first never acquits.
      if (isGrowing() || units > UNITS.first)
        yield { bytesPerRound, isHeapUsedUp, isNeverReused: isEnough && losesAll };
      // A quarantine loses everything until it is full, however many rounds that takes.
      if (isEnough || (isQuick ? units >= UNITS.second : units >= UNITS.last && !losesAll)) return;
    }
  }

  /** `rate` is the latest known. It shortens the step, so that a fast leak does not take the machine's memory. */
  private async lossPerRoundIn(wanted: number, rate = 0): Promise<number> {
    if (this.latest.failures.length > 0 || this.bytes >= ENOUGH_BYTES) return rate;
    const rounds = Math.ceil(Math.min(wanted, (ENOUGH_BYTES - this.bytes) / Math.max(rate, 0)));
    const outcome = await this.runner.step({ kind: 'rounds', rounds } as RoundsStep);
    const before = this.lastBytes;
    this.latest = outcome;
    this.lastBytes = outcome.resident?.heldBytes ?? 0;
    this.rounds += rounds;
    return outcome.failures.length > 0 ? rate : (this.lastBytes - before) / rounds;
  }
}
