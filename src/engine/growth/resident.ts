// The experiment for an allocator that uses the system's memory. Each load of loads.ts is a trace with several threads.

import { TraceBuilder } from '../../trace/builder.js';
import type { Trace } from '../../trace/trace.js';
import { Random } from '../../util/random.js';
import { formatBytes, MiB, plural } from '../../util/units.js';
import type { Job } from '../jobs.js';
import { type PassHooks, runnerOf } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import { planWorkload } from '../workload/plan.js';
import type { ExperimentResult } from './judge.js';
import { LIVE_BLOCKS, type LoadName, SPECIAL_EVERY } from './loads.js';
import { ResidentGrowth } from './resident-growth.js';

/** All threads replay the workload with every check, for as many rounds as each step says. */
export interface ResidentJob extends Job {
  readonly kind: 'resident';
  readonly splitsTraces: true;
}

/** More threads than this share the requests of a round. */
const FULL_THREADS = 2;
/** A generation is short, so that what its threads lose by ending stands out from the rest. */
const GENERATION_REQUESTS = 96;
/** The first round fills the caches. More growth than this after it, on one thread, is held back on purpose. */
const QUARANTINE_BYTES = 8 * MiB;

/** One round. A thread that hands a block on does so to the next thread. */
function traceOf(load: LoadName, sizes: readonly number[], { threads, seed }: PassSettings): Trace {
  const builder = new TraceBuilder('generated');
  const random = new Random(seed, -3);
  const isPipeline = load === 'producer-consumer';
  const makers = [...new Array(threads).keys()].filter((thread) => !isPipeline || thread % 2 === 0);
  const live: number[][] = makers.map(() => []);
  const free = (maker: number, id: number): void => {
    const crosses =
      isPipeline || ((load === 'exchange' || load === 'churn') && random.below(SPECIAL_EVERY) === 0);
    builder.threads.switchTo(isPipeline && maker + 1 === threads ? 1 : (maker + Number(crosses)) % threads);
    builder.free(id);
  };
  let ids = 0;
  for (const size of sizes) {
    for (const [at, maker] of makers.entries()) {
      if (live[at].length === LIVE_BLOCKS) free(maker, random.take(live[at]));
      const resizes = load.startsWith('realloc') && random.below(SPECIAL_EVERY) === 0;
      const half = Math.ceil(size / 2);
      builder.threads.switchTo(maker);
      builder.malloc(++ids, resizes && load === 'realloc-up' ? half : size);
      live[at].push(ids);
      if (!resizes) continue;
      // A block behind the first one makes most allocators move it.
      builder.malloc(++ids, half);
      builder.realloc(ids - 1, load === 'realloc-up' ? size : half);
      builder.free(ids);
    }
  }
  for (const [at, maker] of makers.entries()) for (const id of live[at]) free(maker, id);
  for (let thread = 0; load === 'churn' && thread < threads; thread++) {
    builder.threads.switchTo(thread);
    builder.threads.end();
  }
  return builder.finish();
}

export async function compareResident(
  pool: Pool,
  base: PassSettings,
  {
    pass,
    load,
    sizes,
  }: { readonly pass: Job['pass']; readonly load: LoadName; readonly sizes: readonly number[] },
  hooks: PassHooks,
): Promise<ExperimentResult> {
  const { threads } = base;
  const requests =
    load === 'churn' ? GENERATION_REQUESTS : Math.ceil((sizes.length * FULL_THREADS) / threads);
  const trace = traceOf(load, sizes.slice(0, requests), base);
  const planned = planWorkload([trace], { threads, rounds: 1, onSkip() {} });
  const workload = { ...planned, heapBytes: base.workload.heapBytes, isHeapFixed: base.workload.isHeapFixed };
  const job: ResidentJob = { kind: 'resident', pass, splitsTraces: true };
  const runner = runnerOf(pool, { ...base, workload }, job, { signal: hooks.signal });
  const growth = new ResidentGrowth(runner, {
    threads,
    roundsPerUnit: 1,
    requestedBytesPerRound: trace.requestedBytes,
  });
  const { verdict } = await growth.judge();
  const counts = growth.latest.results;
  const failures = growth.latest.failures.map((failure) => ({ ...failure, trace: null, line: null }));
  const [live, first, last] = [counts[0]?.peakLiveBytes ?? 0, growth.firstBytes, growth.lastBytes].map(
    formatBytes,
  );
  const evidence = `in ${plural(growth.rounds, load === 'churn' ? 'generation' : 'round')} of the same work, with at most ${live} live, the resident memory grew from ${first} to ${last}`;
  const holdsBack = verdict === 'steady' && load === 'own-frees' && growth.bytes > QUARANTINE_BYTES;
  const warning = holdsBack
    ? `the allocator holds freed memory back, as a quarantine does: ${evidence}, and then it stopped growing`
    : undefined;
  return { verdict: failures.length > 0 ? 'failed' : verdict, failures, counts, evidence, warning };
}
