// Decides which sample to take next, and when there are enough.
import { performance } from 'node:perf_hooks';
import { estimate } from '../../util/statistics.js';
import type { Series } from './baseline.js';
import type { GateSettings } from './options.js';
import { CONFIDENCE, type Comparison, sampledChecks } from './sampled-checks.js';
import type { GatedBuild, Probe } from './subject.js';

/** Taken even when the time is up: fewer give no interval worth the name. */
const FEWEST_SAMPLES = 3;
/** A handful of samples can agree by luck, so while there is time, no verdict comes before this many. */
const SAMPLES_TO_COMPARE = 6;
const SAMPLES_TO_SAVE = 10;
const MOST_SAMPLES = 200;
/** A baseline's interval is narrow enough once it reaches no further than this part of the limit. */
const BASELINE_MARGIN = 0.2;

const GOALS = {
  heap: { series: 'peakHeapBytes', limit: 'peakHeapBytes', timeShare: 1 },
  alone: { series: 'throughput', limit: 'throughput', timeShare: 3 },
  together: { series: 'threadedThroughput', limit: 'throughput', timeShare: 3 },
} as const satisfies Record<Probe, { series: Series; limit: string; timeShare: number }>;

export interface Campaign {
  readonly subjects: readonly GatedBuild[];
  /** Its samples are the subjects' own, and grow as theirs do. */
  readonly comparison: Comparison;
  readonly saving: boolean;
  /** On the clock of `performance.now`. */
  readonly deadline: number;
}

interface Account {
  readonly probe: Probe;
  taken: number;
  spentMs: number;
}

function isSettled({ probe, taken }: Account, { comparison, saving }: Campaign): boolean {
  if (taken >= MOST_SAMPLES) return true;
  if (taken < (saving ? SAMPLES_TO_SAVE : SAMPLES_TO_COMPARE)) return false;
  if (sampledChecks(comparison, probe).some(({ verdict }) => verdict === 'inconclusive')) return false;
  if (!saving) return true;
  const { series, limit } = GOALS[probe];
  const { value, high } = estimate(comparison.now[series] ?? [], CONFIDENCE);
  return high / value - 1 <= BASELINE_MARGIN * comparison.limits[limit];
}

function nextAccount(accounts: readonly Account[], campaign: Campaign): Account | undefined {
  const leftMs = campaign.deadline - performance.now();
  const isDue = (account: Account): boolean =>
    account.taken < FEWEST_SAMPLES ||
    (account.spentMs / account.taken < leftMs && !isSettled(account, campaign));
  const used = ({ probe, spentMs }: Account): number => spentMs / GOALS[probe].timeShare;
  return accounts.filter(isDue).sort((a, b) => used(a) - used(b))[0];
}

/** Samples until every verdict is clear or the time is up. Two subjects take turns to go first. */
export async function takeSamples(campaign: Campaign, plan: GateSettings): Promise<void> {
  const probes: Probe[] = plan.threadedTiming ? ['heap', 'alone', 'together'] : ['heap', 'alone'];
  const accounts = probes.map((probe) => ({ probe, taken: 0, spentMs: 0 }));
  const { subjects, deadline } = campaign;
  const begin = performance.now();
  for (let account = nextAccount(accounts, campaign); account; account = nextAccount(accounts, campaign)) {
    const start = performance.now();
    plan.progress('sampling', start < deadline ? (start - begin) / (deadline - begin) : 1);
    for (const subject of account.taken % 2 ? subjects.toReversed() : subjects)
      await subject.sample(account.probe);
    account.taken++;
    account.spentMs += performance.now() - start;
  }
}
