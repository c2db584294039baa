import type { Plan } from './plan.js';
import { Shrinker } from './shrink.js';
import { type Outcome, RENEWALS, type Renewal, type TestThreads } from './test-threads.js';

/** Schedules at the start that run twice, to see whether the module remembers; later, one in `PROBE_EVERY`. */
const FIRST_PROBES = 8;
const PROBE_EVERY = 256;
/** Once a schedule has hung for the whole timeout, this is enough to see it hang again. */
const REPEAT_HANG_MS = 1000;
const SHRINK_HANG_MS = 200;

export interface Catch {
  /** As first found, and as it is shown. */
  readonly found: Plan;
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
  private erratic = false;
  private takesProxies = true;

  constructor(
    private readonly crew: TestThreads,
    private readonly timeoutMs: number,
    private readonly warn: (message: string) => void,
  ) {}

  /** A failure counts only as it happens on new threads, which is how the user will repeat it. */
  async examine(drawn: Plan): Promise<Catch | undefined> {
    const plan = this.takesProxies ? drawn : { ...drawn, plainAccesses: false };
    const outcome = await this.crew.run(plan, { renew: this.renew });
    if (await this.isDueToProxies(plan, outcome)) {
      this.warn('the allocator needs real typed arrays, so races between its plain accesses are not seen');
      this.takesProxies = false;
      await this.crew.stop();
      return this.examine(drawn);
    }
    const isProbe = ++this.schedules <= FIRST_PROBES || this.schedules % PROBE_EVERY === 0;
    if (!outcome.finding && !(isProbe && (await this.remembers(plan, outcome)))) return undefined;

    const fresh = await this.afresh(plan, outcome);
    if (isSame(fresh, outcome)) return this.caught(fresh, true);
    if (this.renew !== 'threads' && !this.erratic && isSame(fresh, await this.afresh(plan, fresh))) {
      this.renewMore();
      return this.caught(fresh, true);
    }
    if (!this.erratic) this.warn('the allocator does not repeat itself: one schedule ran in two ways');
    this.erratic = true;
    // Runs can no longer be compared, so a used module is not trusted.
    const isTrusted = this.renew !== 'heap' || this.schedules === 1;
    if (this.renew === 'heap') this.renewMore();
    return this.caught(fresh.finding || !isTrusted ? fresh : outcome, false);
  }

  /** The smallest schedule that was found to fail in the same way, from a fresh start too. */
  async shrink(caught: Catch): Promise<Catch> {
    if (!caught.repeatable) return caught;
    const { script, finding } = caught.outcome;
    const timeoutMs = Math.min(this.timeoutMs, SHRINK_HANG_MS);
    // A schedule that fails leaves a module in mid-call, so the heap is never all that is renewed.
    for (const renew of RENEWALS.slice(this.renew === 'threads' ? 2 : 1)) {
      const smallest = await new Shrinker(script, async (plan) => {
        const outcome = await this.crew.run(plan, { renew, timeoutMs });
        return outcome.finding?.kind === finding?.kind ? outcome : undefined;
      }).shrink();
      const outcome = await this.afresh(smallest, caught.outcome);
      if (outcome.finding?.kind === finding?.kind) return { ...caught, outcome };
    }
    return caught;
  }

  /** Whether the workload fails with watched views even when no thread is interrupted, and else does not. */
  private async isDueToProxies(plan: Plan, outcome: Outcome): Promise<boolean> {
    if (!plan.plainAccesses || !outcome.finding) return false;
    const operations = plan.operations.map((operation) => ({ ...operation, switches: undefined }));
    const calm: Plan = { ...plan, operations, strategy: { kind: 'script' } };
    const fails = async (it: Plan): Promise<boolean> =>
      (await this.afresh(it, outcome)).finding !== undefined;
    return (await fails(calm)) && !(await fails({ ...calm, plainAccesses: false }));
  }

  /** Whether a second run, on a new import, goes another way. */
  private async remembers(plan: Plan, outcome: Outcome): Promise<boolean> {
    if (this.renew === 'threads' || this.erratic || this.schedules === 1) return false;
    return !isSame(outcome, await this.crew.run(plan, { renew: 'module' }));
  }

  private afresh(plan: Plan, earlier: Outcome): Promise<Outcome> {
    const hung = earlier.finding?.kind === 'hang';
    const timeoutMs = hung ? Math.min(this.timeoutMs, REPEAT_HANG_MS) : undefined;
    return this.crew.run(plan, { renew: 'threads', narrate: true, timeoutMs });
  }

  private renewMore(): void {
    this.renew = RENEWALS[RENEWALS.indexOf(this.renew) + 1];
    if (this.renew === 'threads') {
      this.warn(
        'the allocator keeps state that a new import does not clear, so each schedule starts new threads, which is slow',
      );
    }
  }

  private caught(outcome: Outcome, repeatable: boolean): Catch | undefined {
    return outcome.finding && { found: outcome.script, outcome, repeatable };
  }
}
