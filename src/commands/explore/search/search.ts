import type { Schedule } from '../schedule/schedule.js';
import { type Outcome, RENEWALS, type Renewal, type ScheduleRunner } from './schedule-runner.js';
import { Shrinker } from './shrink.js';

/** Schedules at the start that run twice, to see whether the module keepsState; later, one in `PROBE_EVERY`. */
const FIRST_PROBES = 8;
const PROBE_EVERY = 256;
/** Once a schedule has hung for the whole timeout, this is enough to see it hang again. */
const REPEAT_HANG_MS = 1000;
const SHRINK_HANG_MS = 200;

export interface FoundFailure {
  /** As first found, and as it is shown. */
  readonly found: Schedule;
  readonly outcome: Outcome;
  readonly repeatable: boolean;
}

function isSame(one: Outcome, other: Outcome): boolean {
  return one.fingerprint === other.fingerprint && one.finding?.kind === other.finding?.kind;
}

/**
 * Runs schedules as cheaply as is sound. A module's variables outlive its heap, so the search starts by
 * renewing only the heap, and renews more when a schedule runs otherwise than it does from a fresh start.
 */
export class Search {
  schedules = 0;
  renew: Renewal = 'heap';
  private nondeterministic = false;
  private acceptsProxies = true;

  constructor(
    private readonly runner: ScheduleRunner,
    private readonly timeoutMs: number,
    private readonly warn: (message: string) => void,
  ) {}

  /** A failure counts only as it happens on new threads, which is how the user will repeat it. */
  async examine(drawn: Schedule): Promise<FoundFailure | undefined> {
    const schedule = this.acceptsProxies ? drawn : { ...drawn, plainAccesses: false };
    const outcome = await this.runner.run(schedule, { renew: this.renew });
    if (await this.isDueToProxies(schedule, outcome)) {
      this.warn('the allocator needs real typed arrays, so races between its plain accesses are not seen');
      this.acceptsProxies = false;
      await this.runner.stop();
      return this.examine(drawn);
    }
    const isProbe = ++this.schedules <= FIRST_PROBES || this.schedules % PROBE_EVERY === 0;
    if (!outcome.finding && !(isProbe && (await this.keepsState(schedule, outcome)))) return undefined;

    const fresh = await this.runOnNewThreads(schedule, outcome);
    if (isSame(fresh, outcome)) return this.asFailure(fresh, true);
    if (
      this.renew !== 'threads' &&
      !this.nondeterministic &&
      isSame(fresh, await this.runOnNewThreads(schedule, fresh))
    ) {
      this.renewMore();
      return this.asFailure(fresh, true);
    }
    if (!this.nondeterministic)
      this.warn('the allocator does not repeat itself: one schedule ran in two ways');
    this.nondeterministic = true;
    // Runs can no longer be compared, so a used module is not trusted.
    const isTrusted = this.renew !== 'heap' || this.schedules === 1;
    if (this.renew === 'heap') this.renewMore();
    return this.asFailure(fresh.finding || !isTrusted ? fresh : outcome, false);
  }

  /** The smallest schedule that was found to fail in the same way, from a fresh start too. */
  async shrink(failure: FoundFailure): Promise<FoundFailure> {
    if (!failure.repeatable) return failure;
    const { script, finding } = failure.outcome;
    const timeoutMs = Math.min(this.timeoutMs, SHRINK_HANG_MS);
    // A schedule that fails leaves a module in mid-call, so the heap is never all that is renewed.
    for (const renew of RENEWALS.slice(this.renew === 'threads' ? 2 : 1)) {
      const smallest = await new Shrinker(script, async (schedule) => {
        const outcome = await this.runner.run(schedule, { renew, timeoutMs });
        return outcome.finding?.kind === finding?.kind ? outcome : undefined;
      }).shrink();
      const outcome = await this.runOnNewThreads(smallest, failure.outcome);
      if (outcome.finding?.kind === finding?.kind) return { ...failure, outcome };
    }
    return failure;
  }

  /** Whether the workload fails with watched views even when no thread is interrupted, and else does not. */
  private async isDueToProxies(schedule: Schedule, outcome: Outcome): Promise<boolean> {
    if (!schedule.plainAccesses || !outcome.finding) return false;
    const operations = schedule.operations.map((operation) => ({ ...operation, switches: undefined }));
    const uninterrupted: Schedule = { ...schedule, operations, strategy: { kind: 'script' } };
    const fails = async (it: Schedule): Promise<boolean> =>
      (await this.runOnNewThreads(it, outcome)).finding !== undefined;
    return (await fails(uninterrupted)) && !(await fails({ ...uninterrupted, plainAccesses: false }));
  }

  /** Whether a second run, on a new import, goes another way. */
  private async keepsState(schedule: Schedule, outcome: Outcome): Promise<boolean> {
    if (this.renew === 'threads' || this.nondeterministic || this.schedules === 1) return false;
    return !isSame(outcome, await this.runner.run(schedule, { renew: 'module' }));
  }

  private runOnNewThreads(schedule: Schedule, earlier: Outcome): Promise<Outcome> {
    const hung = earlier.finding?.kind === 'hang';
    const timeoutMs = hung ? Math.min(this.timeoutMs, REPEAT_HANG_MS) : undefined;
    return this.runner.run(schedule, { renew: 'threads', logEvents: true, timeoutMs });
  }

  private renewMore(): void {
    this.renew = RENEWALS[RENEWALS.indexOf(this.renew) + 1];
    if (this.renew === 'threads') {
      this.warn(
        'the allocator keeps state that a new import does not clear, so each schedule starts new threads, which is slow',
      );
    }
  }

  private asFailure(outcome: Outcome, repeatable: boolean): FoundFailure | undefined {
    return outcome.finding && { found: outcome.script, outcome, repeatable };
  }
}
