// Gives the judge of leaks a short run and a long run of one of the loads in loads.ts.

import { heapEnd } from '../../allocators/heap-memory.js';
import { formatBytes, KiB, plural } from '../../util/units.js';
import { withAdvice } from '../checks/null-result.js';
import { ShadowMemory } from '../checks/shadow-memory.js';
import { exactRounds } from '../jobs.js';
import { withEnoughHeap } from '../reservation/heap-search.js';
import { type Failure, heapFailure } from '../result.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import type { SyntheticCounts } from '../workers/watched-calls.js';
import { withHeap } from '../workload/settings.js';
import type { Growth, GrowthJob } from './growth-job.js';
import { type ExperimentResult, judgeLeak, type Loss } from './judge.js';
import { type LoadName, sampleSizes } from './loads.js';
import { compareResident } from './resident.js';
import { type EndRule, keepsGrowing, lateGrowth } from './trend.js';
import { UsedMemory } from './used-memory.js';

const SHORT_ROUNDS = 32;
/** A quarantine may hold back a number of blocks, whatever their size. */
const ENOUGH_REQUESTS = 2 ** 15;
const QUEUE_BYTES = 64 * KiB;

export interface Experiment {
  readonly pass: GrowthJob['pass'];
  readonly load: LoadName;
  readonly threads: number;
  readonly heapBytes: number;
  readonly isHeapFixed: boolean;
  /** The short run then has this many rounds, however soon its trend is clear. */
  readonly shortRounds?: number;
  /** The long run ends at the first of these. No cache or quarantine is expected to hold back more. */
  readonly longRounds: number;
  readonly enoughBytes: number;
}

/** The settings of a job that replays no trace, on a heap of its own. */
export function withoutTraces(settings: PassSettings, threads: number, heapBytes: number): PassSettings {
  const inFlightBytes = Math.min(QUEUE_BYTES, Math.floor(heapBytes / threads / 16));
  return { ...settings, threads, workload: { ...settings.workload, traces: [], heapBytes, inFlightBytes } };
}

function losesMemory({ bytesByRound, lostBytes, ranOut }: Growth): boolean {
  if (ranOut) return 2 * lostBytes > bytesByRound[bytesByRound.length - 1];
  return keepsGrowing(bytesByRound) && 2 * lostBytes >= lateGrowth(bytesByRound);
}

/** A quarantine grows like a leak until it is full, and only then reuse begins. The long run shows which it is. */
export function lossOf(growth: Growth, run: EndRule['run']): Loss {
  const { bytesByRound, lostBytes, firstReuse, ranOut } = growth;
  const rounds = bytesByRound.length;
  const isQuarantine = run === 'long' && !ranOut && firstReuse !== null && firstReuse >= rounds / 2;
  return {
    bytesPerRound: losesMemory(growth) && !isQuarantine ? lostBytes / rounds : 0,
    isHeapUsedUp: ranOut,
    isNeverReused: firstReuse === null && (run === 'long' || ranOut),
  };
}

function describeGrowth(
  { bytesByRound, lostBytes, ranOut }: Growth,
  counts: readonly SyntheticCounts[],
  load: LoadName,
): string {
  const [first, last] = [bytesByRound[0], bytesByRound[bytesByRound.length - 1]].map(formatBytes);
  const rounds = plural(bytesByRound.length, load === 'churn' ? 'generation' : 'round');
  const live = formatBytes(Math.max(...counts.map(({ peakLiveBytes }) => peakLiveBytes)));
  const ending = ranOut ? ', and then the allocator returned null (0)' : '';
  return `in ${rounds} of the same work, with at most ${live} live, the memory in use grew from ${first} to ${last}${ending}; with every block freed, ${formatBytes(lostBytes)} of it could not be allocated again`;
}

async function compareRuns(
  pool: Pool,
  base: PassSettings,
  experiment: Experiment,
  hooks: PassHooks,
): Promise<ExperimentResult> {
  const { pass, load, threads, enoughBytes, shortRounds } = experiment;
  const { heapBytes } = base.workload;
  const sizes = sampleSizes(base, heapBytes);
  if (base.allocator.process) return compareResident(pool, base, { pass, load, sizes }, hooks);
  const settings = withoutTraces(base, threads, heapBytes);
  const { alignment } = base.allocator;
  const bytes = heapEnd(heapBytes, base.allocator);
  const plan: [rounds: number, end: EndRule][] = [
    // A scenario also looks for races, so it does all its rounds even on a heap that is still.
    [shortRounds ?? SHORT_ROUNDS, { run: 'short', endsWhenStill: pass === 'leak', minRounds: shortRounds }],
    [experiment.longRounds, { run: 'long', enoughBytes, enoughRounds: ENOUGH_REQUESTS / sizes.length }],
  ];
  const counts: SyntheticCounts[] = [];
  const failures: Failure[] = [];

  async function* runs(): AsyncGenerator<Loss & { evidence: string }> {
    for (const [rounds, end] of plan) {
      const shadowMemory = ShadowMemory.allocate(bytes, alignment);
      const usedMemory = UsedMemory.allocate(bytes, alignment);
      const limits = exactRounds(rounds);
      const job: GrowthJob = { kind: 'growth', pass, load, sizes, end, limits, shadowMemory, usedMemory };
      const { results, failures: found } = await coordinate(pool, settings, job, { signal: hooks.signal });
      counts.push(...results);
      const growth = results.find((result) => result.growth)?.growth;
      // To measure what is lost, the job fills the heap. A failure there belongs to the limits scenario.
      if (!growth?.lostBytes) failures.push(...found);
      if (!growth || failures.length > 0) return;
      yield { ...lossOf(growth, end.run), evidence: describeGrowth(growth, results, load) };
    }
  }

  const { verdict, last } = await judgeLeak(runs());
  if (!last || failures.length > 0) return { verdict: 'failed', failures, counts, evidence: '' };
  return { verdict, failures, counts, evidence: last.evidence, ranOut: last.isHeapUsedUp };
}

export async function runExperiment(
  pool: Pool,
  base: PassSettings,
  experiment: Experiment,
  hooks: PassHooks,
): Promise<ExperimentResult> {
  const { threads, heapBytes, isHeapFixed } = experiment;
  const { result, advice } = await withEnoughHeap(
    withHeap({ ...base, threads }, heapBytes, isHeapFixed),
    (settings) => compareRuns(pool, settings, experiment, hooks),
    hooks.signal,
  );
  if (advice === undefined) return result;
  // The allocator cannot serve these threads at all, so its growth means nothing.
  const refusal = heapFailure(
    'null-result',
    `the allocator returned null (0) in a heap of ${formatBytes(heapBytes)}`,
  );
  const failures = result.ranOut ? [refusal] : result.failures;
  return { ...result, verdict: 'failed', failures: failures.map((one) => withAdvice(one, advice)) };
}
