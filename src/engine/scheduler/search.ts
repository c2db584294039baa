import { areBothDamage } from '../sequences/shrink.js';
import type { Schedule } from './schedule.js';
import { RENEWALS, type Renewal, type ScheduleResult, type ScheduleRunner } from './schedule-runner.js';
import { ScheduleShrinker } from './shrink.js';

/**
 * Some schedules run twice, to find out whether the allocator's module keeps state from earlier schedules:
 * the first `FIRST_PROBES`, and after those one in `PROBE_EVERY`.
 */
const FIRST_PROBES = 8;
const PROBE_EVERY = 256;
/** Shorter timeouts, for repeating a schedule that has hung and for the many runs of shrinking. */
const REPEAT_HANG_MS = 1000;
const SHRINK_HANG_MS = 200;

export interface FoundFailure {
  /** The schedule as it first failed. `result` is that of the shrunk one, once it has been shrunk. */
  readonly found: Schedule;
  readonly result: ScheduleResult;
  readonly repeatable: boolean;
}

function isSame(one: ScheduleResult, other: ScheduleResult): boolean {
  return one.fingerprint === other.fingerprint && one.fault?.kind === other.fault?.kind;
}

/**
 * Runs schedules, and resets as little as possible between them. At first it only clears the heap. But a
 * module's variables keep their values, so a schedule may behave differently than on new threads. When that
 * happens, the search also imports the module again for each schedule, and if that is not enough, starts new
 * threads.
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

  /**
   * Runs one schedule. A failure is confirmed on new threads, because that is how the user will repeat it.
   */
  async examine(drawn: Schedule): Promise<FoundFailure | undefined> {
    const schedule = this.acceptsProxies ? drawn : { ...drawn, plainAccesses: false };
    const result = await this.runner.run(schedule, { renew: this.renew });
    if (await this.isDueToProxies(schedule, result)) {
      this.warn(
        "the allocator needs real typed arrays and fails on the tester's proxies, so explore cannot find races between its plain (non-atomic) reads and writes",
      );
      this.acceptsProxies = false;
      await this.runner.stop();
      return this.examine(drawn);
    }
    const isProbe = ++this.schedules <= FIRST_PROBES || this.schedules % PROBE_EVERY === 0;
    if (!result.fault && !(isProbe && (await this.keepsState(schedule, result)))) return undefined;

    const fresh = await this.runOnNewThreads(schedule, result);
    if (isSame(fresh, result)) return this.asFailure(fresh, true);
    if (
      this.renew !== 'threads' &&
      !this.nondeterministic &&
      isSame(fresh, await this.runOnNewThreads(schedule, fresh))
    ) {
      this.renewMore();
      return this.asFailure(fresh, true);
    }
    if (!this.nondeterministic)
      this.warn(
        'the allocator does not repeat its behaviour: two runs of the same schedule gave different results',
      );
    this.nondeterministic = true;
    // Comparing two runs shows nothing here. So a failure in a reused module may come from its old state.
    const isTrusted = this.renew !== 'heap' || this.schedules === 1;
    if (this.renew === 'heap') this.renewMore();
    return this.asFailure(fresh.fault || !isTrusted ? fresh : result, false);
  }

  /** Finds a smaller schedule that has the same kind of failure, also on new threads. */
  async shrink(failure: FoundFailure, until = Infinity): Promise<FoundFailure> {
    if (!failure.repeatable || performance.now() > until) return failure;
    const { script, fault } = failure.result;
    const timeoutMs = Math.min(this.timeoutMs, SHRINK_HANG_MS);
    const failsAlike = ({ fault: other, script: { threads } }: ScheduleResult): boolean =>
      other?.kind === fault?.kind || (threads === 1 && areBothDamage(other?.kind, fault?.kind));
    // A failure stops the module in the middle of a call, so each attempt needs at least a new import.
    for (const renew of RENEWALS.slice(this.renew === 'threads' ? 2 : 1)) {
      const smallest = await new ScheduleShrinker(
        script,
        async (schedule) => {
          const result = await this.runner.run(schedule, { renew, timeoutMs });
          return failsAlike(result) ? result : undefined;
        },
        until,
      ).shrink();
      // With one thread, watching the plain accesses changes nothing, and gives each step its source line.
      const watched =
        smallest.threads === 1 && this.acceptsProxies ? [{ ...smallest, plainAccesses: true }] : [];
      for (const schedule of [...watched, smallest]) {
        const result = await this.runOnNewThreads(schedule, failure.result);
        if (failsAlike(result)) return { ...failure, result };
      }
    }
    return failure;
  }

  /**
   * Whether the proxies caused the failure: with no thread switches, it fails with them and passes without.
   */
  private async isDueToProxies(schedule: Schedule, result: ScheduleResult): Promise<boolean> {
    if (!schedule.plainAccesses || !result.fault) return false;
    const operations = schedule.operations.map((operation) => ({ ...operation, switches: undefined }));
    const uninterrupted: Schedule = { ...schedule, operations, strategy: { kind: 'script' } };
    const fails = async (it: Schedule): Promise<boolean> =>
      (await this.runOnNewThreads(it, result)).fault !== undefined;
    return (await fails(uninterrupted)) && !(await fails({ ...uninterrupted, plainAccesses: false }));
  }

  /** Whether a second run, with the module imported again, gives a different result. */
  private async keepsState(schedule: Schedule, result: ScheduleResult): Promise<boolean> {
    if (this.renew === 'threads' || this.nondeterministic || this.schedules === 1) return false;
    return !isSame(result, await this.runner.run(schedule, { renew: 'module' }));
  }

  private runOnNewThreads(schedule: Schedule, earlier: ScheduleResult): Promise<ScheduleResult> {
    const hung = earlier.fault?.kind === 'hang';
    const timeoutMs = hung ? Math.min(this.timeoutMs, REPEAT_HANG_MS) : undefined;
    return this.runner.run(schedule, { renew: 'threads', logEvents: true, timeoutMs });
  }

  private renewMore(): void {
    this.renew = RENEWALS[RENEWALS.indexOf(this.renew) + 1];
    if (this.renew === 'threads') {
      this.warn(
        'the allocator keeps state even when it is imported again (for example in a file that it imports), so each schedule must start new threads, which is slow',
      );
    }
  }

  private asFailure(result: ScheduleResult, repeatable: boolean): FoundFailure | undefined {
    return result.fault && { found: result.script, result, repeatable };
  }
}
