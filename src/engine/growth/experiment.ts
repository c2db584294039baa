// Finds out whether a load makes a heap lose memory, by comparing a short run of it with a long one.

import { heapEnd } from '../../allocators/heap-memory.js';
import { formatBytes, KiB, plural } from '../../util/units.js';
import { withAdvice } from '../checks/out-of-memory.js';
import { ShadowMemory } from '../checks/shadow-memory.js';
import { exactRounds } from '../jobs.js';
import { withEnoughHeap } from '../reservation/heap-search.js';
import { type Failure, heapFailure } from '../result.js';
import { coordinate, type PassHooks } from '../workers/coordinator.js';
import type { Pool } from '../workers/pool.js';
import type { SyntheticCounts } from '../workers/watched-calls.js';
import { type PassSettings, withHeap } from '../workload/settings.js';
import type { Growth, GrowthJob } from './growth-job.js';
import type { LoadName } from './loads.js';
import { sampleSizes } from './sizes.js';
import { type EndRule, keepsGrowing, lateGrowth } from './trend.js';
import { UsedMemory } from './used-memory.js';

const SHORT_ROUNDS = 32;
/** A quarantine may hold back a number of blocks, whatever their size. */
const ENOUGH_REQUESTS = 2 ** 15;
const QUEUE_BYTES = 64 * KiB;
/** A leak loses memory in proportion to the rounds. The long run must show at least this share of that. */
const PROPORTION = 0.375;

export interface Experiment {
  readonly pass: GrowthJob['pass'];
  readonly load: LoadName;
  readonly threads: number;
  readonly heapBytes: number;
  readonly isHeapFixed: boolean;
  /** The long run ends at the first of these. No cache or quarantine is expected to hold back more. */
  readonly longRounds: number;
  readonly enoughBytes: number;
}

/**
 * - `steady`: the heap stops growing, or its free memory can be allocated again.
 * - `loses`: it keeps growing, and most of that memory cannot be allocated again.
 * - `never-reuses`: the same, and no memory was ever used twice.
 * - `ran-out`: the allocator returned null, but later had memory again.
 * - `failed`: a check failed during the load.
 */
export type Verdict = 'steady' | 'loses' | 'never-reuses' | 'ran-out' | 'failed';

export interface Finding {
  readonly verdict: Verdict;
  readonly failures: readonly Failure[];
  /** What each thread did, in each run. */
  readonly counts: readonly SyntheticCounts[];
  /** Describes the growth, for a message. */
  readonly evidence: string;
  /** Whether the allocator returned null. */
  readonly ranOut?: boolean;
}

interface Run extends Pick<Finding, 'failures' | 'counts'> {
  /** Undefined after a failure. */
  readonly growth?: Growth;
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

export function verdictOn(short: Growth, long: Growth): Verdict {
  const rounds = long.bytesByRound.length;
  const expectedBytes = (short.lostBytes * rounds) / short.bytesByRound.length;
  if (!losesMemory(long)) return long.ranOut ? 'ran-out' : 'steady';
  if (long.firstReuse === null) return 'never-reuses';
  if (long.ranOut) return 'loses';
  // A quarantine grows like a leak until it is full. Then reuse begins.
  return long.firstReuse < rounds / 2 && long.lostBytes >= PROPORTION * expectedBytes ? 'loses' : 'steady';
}

function describeGrowth(
  { bytesByRound, lostBytes, ranOut }: Growth,
  counts: Run['counts'],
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
): Promise<Finding> {
  const { pass, load, threads, enoughBytes } = experiment;
  const { heapBytes } = base.workload;
  const sizes = sampleSizes(base, heapBytes);
  const settings = withoutTraces(base, threads, heapBytes);
  const { alignment } = base.allocator;
  const bytes = heapEnd(heapBytes, base.allocator);
  const run = async (rounds: number, end: EndRule): Promise<Run> => {
    const memories = {
      shadowMemory: ShadowMemory.allocate(bytes, alignment),
      usedMemory: UsedMemory.allocate(bytes, alignment),
    };
    const job: GrowthJob = {
      kind: 'growth',
      pass,
      load,
      sizes,
      end,
      ...memories,
      limits: exactRounds(rounds),
    };
    const { results, failures } = await coordinate(pool, settings, job, { signal: hooks.signal });
    const growth = results.find((result) => result.growth)?.growth;
    // To measure what is lost, the job fills the heap. A failure there belongs to the limits scenario.
    const wasFilling = growth !== undefined && growth.lostBytes > 0;
    return failures.length > 0 && !wasFilling
      ? { failures, counts: results }
      : { failures: [], counts: results, growth };
  };

  // A scenario also looks for races, so it does all its rounds even on a heap that is still.
  const short = await run(SHORT_ROUNDS, { run: 'short', endsWhenStill: pass === 'leak' });
  const needsLong = short.growth && losesMemory(short.growth) && !short.growth.ranOut;
  const long = needsLong
    ? await run(experiment.longRounds, {
        run: 'long',
        enoughBytes,
        enoughRounds: ENOUGH_REQUESTS / sizes.length,
      })
    : short;
  const counts = needsLong ? [...short.counts, ...long.counts] : short.counts;
  if (!short.growth || !long.growth)
    return { verdict: 'failed', failures: long.failures, counts, evidence: '' };
  const evidence = describeGrowth(long.growth, long.counts, load);
  return {
    verdict: verdictOn(short.growth, long.growth),
    failures: [],
    counts,
    evidence,
    ranOut: long.growth.ranOut,
  };
}

export async function runExperiment(
  pool: Pool,
  base: PassSettings,
  experiment: Experiment,
  hooks: PassHooks,
): Promise<Finding> {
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
