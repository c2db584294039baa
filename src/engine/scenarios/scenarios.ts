// The scenarios other than `replay`, as the coordinator's thread sees them. Each is one try on a fresh heap.

import { heapEnd } from '../../allocators/heap-memory.js';
import { sum } from '../../util/statistics.js';
import { formatBytes, GiB, MiB, plural } from '../../util/units.js';
import { withAdvice } from '../checks/out-of-memory.js';
import { ShadowMemory } from '../checks/shadow-memory.js';
import { runExperiment, withoutTraces } from '../growth/experiment.js';
import { NEVER_REUSES, probeForLeak, RAN_OUT } from '../growth/leak-pass.js';
import { sampleSizes } from '../growth/sizes.js';
import { exactRounds } from '../jobs.js';
import { withEnoughHeap } from '../reservation/heap-search.js';
import { heapFailure, type ScenarioName } from '../result.js';
import { coordinate, type Outcome, type PassHooks } from '../workers/coordinator.js';
import type { Pool } from '../workers/pool.js';
import { type PassSettings, withHeap } from '../workload/settings.js';
import { powerOfTwoAbove } from '../workload/workload.js';
import { BlockTable } from './block-table.js';
import { type Batch, CALL_BATCHES, CallsSearch, SEQUENCE_THREADS } from './calls/search.js';
import type { KillJob, KillResult } from './kill-job.js';
import type { LimitsJob, LimitsResult } from './limits-job.js';
import type { Trial } from './trial.js';

const GROWTH_LENGTH = { longRounds: 512, enoughBytes: 64 * MiB };
const TERMINATIONS = { rounds: 16, ms: 0, maxRounds: 32 };
/** The limits scenario starts with these. No thread ends in them, because not every allocator allows that. */
const EXTREME_CALLS: readonly Batch[] = [
  { count: 12, length: 400, always: ['nothing', 'huge'], never: ['threadEnds', 'bursts'] },
];
/** After a full heap was emptied, at least this share of its bytes must be available again. */
const REFILL_SHARE = 1 / 2;

export interface Scenario {
  readonly leastThreads: number;
  readonly mostThreads?: number;
  /** `heapSize` is the size that the user chose, if any. */
  run(pool: Pool, settings: PassSettings, hooks: PassHooks, heapSize?: number): Promise<Trial>;
}

function shadowFor({ allocator, workload: { heapBytes } }: PassSettings): SharedArrayBuffer {
  return ShadowMemory.allocate(heapEnd(heapBytes, allocator), allocator.alignment);
}

function growthScenario(load: 'producer-consumer' | 'churn', leastThreads: number, cause: string): Scenario {
  return {
    leastThreads,
    async run(pool, settings, hooks, heapSize): Promise<Trial> {
      const experiment = {
        pass: 'checked',
        load,
        threads: settings.threads,
        heapBytes: heapSize ?? GiB,
        isHeapFixed: heapSize !== undefined,
        ...GROWTH_LENGTH,
      } as const;
      const { verdict, failures, counts, evidence } = await runExperiment(pool, settings, experiment, hooks);
      if (verdict === 'steady' || verdict === 'failed')
        return { note: 'no memory was lost', counts, failures };
      const unjudged = { note: 'growth was not judged', counts, failures: [] };
      if (verdict === 'ran-out') return { ...unjudged, warning: RAN_OUT };
      // Is this load the cause? Compare it with one thread that frees its own blocks.
      const alone = (await probeForLeak(pool, settings, 'own-frees', hooks)).verdict;
      if (alone === 'never-reuses') return { ...unjudged, warning: NEVER_REUSES };
      const lead = alone === 'loses' ? 'malloc and free lose memory, even on one thread' : cause;
      return { note: '', counts, failures: [heapFailure('leak', `${lead}: ${evidence}`)] };
    },
  };
}

async function fillOnce(
  pool: Pool,
  settings: PassSettings,
  hooks: PassHooks,
): Promise<Outcome<LimitsResult>> {
  const job: LimitsJob = {
    kind: 'limits',
    pass: 'checked',
    limits: exactRounds(1),
    shadowMemory: shadowFor(settings),
  };
  const outcome = await coordinate(pool, settings, job, hooks);
  if (outcome.failures.length > 0 || outcome.results[0].filledBytes.length > 0) return outcome;
  const message = `a thread's first malloc returned null (0) on an empty heap of ${formatBytes(settings.workload.heapBytes)}`;
  return { ...outcome, failures: [heapFailure('null-result', message)] };
}

async function fillHeap(
  pool: Pool,
  settings: PassSettings,
  hooks: PassHooks,
  heapSize?: number,
): Promise<Trial> {
  const { threads } = settings;
  const firstBytes = heapSize ?? powerOfTwoAbove(Math.max(64, 8 * threads) * MiB);
  // A large heap is slow to fill. Without the traces, it grows only until each thread gets a first block.
  const filled = await withEnoughHeap(
    withHeap(withoutTraces(settings, threads, firstBytes), firstBytes, heapSize !== undefined),
    (tried) => fillOnce(pool, tried, hooks),
    hooks.signal,
  );
  const { results, failures } = filled.result;
  const { heapBytes } = filled.settings.workload;
  if (failures.length > 0)
    return { note: '', counts: results, failures: failures.map((one) => withAdvice(one, filled.advice)) };
  const [first, last] = [0, -1].map((fill) =>
    sum(results.map(({ filledBytes }) => filledBytes.at(fill) ?? 0)),
  );
  const trial = {
    note: `${formatBytes(first)} fit in a heap of ${formatBytes(heapBytes)}`,
    counts: results,
    failures,
  };
  if (last >= REFILL_SHARE * first) return trial;
  if ((await probeForLeak(pool, settings, 'own-frees', hooks)).verdict === 'never-reuses')
    return { ...trial, warning: NEVER_REUSES };
  const message = `the allocator does not recover from a full heap: it served ${formatBytes(first)}, but after all of that was freed, only ${formatBytes(last)}`;
  return { ...trial, failures: [heapFailure('null-result', message)] };
}

const limits: Scenario = {
  leastThreads: 1,
  async run(pool, settings, hooks, heapSize): Promise<Trial> {
    const search = new CallsSearch(pool, settings, heapSize, hooks);
    const extremes = search.trial(await search.findFault(EXTREME_CALLS));
    if (extremes.failures.length > 0) return extremes;
    const filled = await fillHeap(pool, settings, hooks, heapSize);
    return { ...filled, counts: [...extremes.counts, ...filled.counts] };
  },
};

const calls: Scenario = {
  leastThreads: SEQUENCE_THREADS,
  mostThreads: SEQUENCE_THREADS,
  async run(pool, settings, hooks, heapSize): Promise<Trial> {
    const search = new CallsSearch(pool, settings, heapSize, hooks);
    const found =
      (await search.findFaultAtEdges()) ??
      (await search.findFault(CALL_BATCHES)) ??
      (await search.findLeak());
    return typeof found === 'string'
      ? search.trial(undefined, `; leaks not judged: ${found}`)
      : search.trial(found);
  },
};

function killThreads(pool: Pool, settings: PassSettings, hooks: PassHooks): Promise<Outcome<KillResult>> {
  const { threads, workload } = settings;
  const job: KillJob = {
    kind: 'kill',
    pass: 'checked',
    limits: TERMINATIONS,
    sizes: sampleSizes(settings, workload.heapBytes),
    shadowMemory: shadowFor(settings),
    tableMemory: BlockTable.allocate(threads),
  };
  return coordinate(pool, withoutTraces(settings, threads, workload.heapBytes), job, hooks);
}

const kill: Scenario = {
  // One thread reclaims, and one keeps working while another is terminated.
  leastThreads: 3,
  async run(pool, settings, hooks, heapSize): Promise<Trial> {
    const { result, advice } = await withEnoughHeap(
      withHeap(settings, heapSize ?? GiB, heapSize !== undefined),
      (tried) => killThreads(pool, tried, hooks),
      hooks.signal,
    );
    const { results, failures } = result;
    const [terminations, inside] = [
      sum(results.map((it) => it.terminations)),
      sum(results.map((it) => it.insideCalls)),
    ];
    if (failures.length === 0 && terminations === 0) {
      return { note: 'the allocator has no reclaim()', counts: [], failures, skipped: true };
    }
    const explained = failures.map((failure) =>
      failure.kind === 'hang'
        ? {
            ...failure,
            message: `${failure.message}; reclaim must release the locks of the terminated thread`,
          }
        : withAdvice(failure, advice),
    );
    return {
      note: `${plural(terminations, 'thread')} ended, ${inside} inside a call`,
      counts: results,
      failures: explained,
    };
  },
};

export const SYNTHETIC_SCENARIOS: Readonly<Record<Exclude<ScenarioName, 'replay'>, Scenario>> = {
  'producer-consumer': growthScenario(
    'producer-consumer',
    2,
    'the threads that allocate do not get back the memory that other threads free',
  ),
  churn: growthScenario('churn', 1, 'memory is lost when a thread detaches and a new one attaches'),
  limits,
  calls,
  kill,
};
