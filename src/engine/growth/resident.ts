// The experiment for an allocator that uses the system's memory. Its addresses may be anywhere, so the loss is the
// growth of its resident memory. Each load of loads.ts is a trace with several threads here.

import { TraceBuilder } from '../../trace/builder.js';
import type { Trace } from '../../trace/trace.js';
import { Random } from '../../util/random.js';
import { formatBytes, KiB, MiB, plural } from '../../util/units.js';
import type { Job, Step } from '../jobs.js';
import { type PassHooks, runnerOf } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import type { SyntheticCounts } from '../workers/watched-calls.js';
import { planWorkload } from '../workload/plan.js';
import { type ExperimentResult, judgeLeak, type Loss } from './judge.js';
import { LIVE_BLOCKS, type LoadName, SPECIAL_EVERY } from './loads.js';

/** All threads replay the workload with every check, for as many rounds as each step says. */
export interface ResidentJob extends Job {
  readonly kind: 'resident';
  readonly splitsTraces: true;
}

export interface RoundsStep extends Step<SyntheticCounts> {
  readonly kind: 'rounds';
  readonly rounds: number;
}

/** The first run only warms the allocator up. Each later one is four times as long as the one before. */
const RUNS = [16, 64, 256, 1024, 4096];
/** Less growth than this is the chance of which pages get touched. */
const NOISE_BYTES = 64 * KiB;
/** No quarantine is expected to hold back more. */
const ENOUGH_BYTES = 384 * MiB;
/** Caches and arenas hold about this much. More than that, on one thread, is held back on purpose. */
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
  const trace = traceOf(load, sizes, base);
  const planned = planWorkload([trace], { threads: base.threads, rounds: 1, onSkip() {} });
  const workload = { ...planned, heapBytes: base.workload.heapBytes, isHeapFixed: base.workload.isHeapFixed };
  const job: ResidentJob = { kind: 'resident', pass, splitsTraces: true };
  const runner = runnerOf(pool, { ...base, workload }, job, { signal: hooks.signal });
  let latest = await runner.start();
  const bytesByRun: number[] = [];
  let [done, growth] = [0, 0];

  async function* runs(): AsyncGenerator<Loss> {
    for (const planned of RUNS) {
      if (latest.failures.length > 0 || growth >= ENOUGH_BYTES) return;
      // A fast leak ends the run early, before it takes the machine's memory.
      const rate = (bytesByRun.at(-1) ?? 0) / done || 0;
      const rounds = Math.min(planned, Math.ceil(ENOUGH_BYTES / rate));
      latest = await runner.step({ kind: 'rounds', rounds } as RoundsStep);
      const bytes = latest.resident?.heldBytes ?? 0;
      const lost = bytes - (bytesByRun.at(-1) ?? bytes);
      done += rounds;
      growth += lost;
      if (bytesByRun.push(bytes) === 1) continue;
      const isNeverReused = growth >= ENOUGH_BYTES && lost > 0.9 * rounds * trace.requestedBytes;
      // A small leak shows only in a longer run, so the first is never the last.
      if (lost > NOISE_BYTES || bytesByRun.length > 2)
        yield { bytesPerRound: lost > NOISE_BYTES ? lost / rounds : 0, isNeverReused };
    }
  }

  const { verdict } = await judgeLeak(runs());
  const counts = latest.results as SyntheticCounts[];
  const failures = latest.failures.map((failure) => ({ ...failure, trace: null, line: null }));
  await runner.step({ kind: 'finish' });
  const [first, last] = [bytesByRun[0] ?? 0, bytesByRun.at(-1) ?? 0];
  const live = formatBytes(counts[0]?.peakLiveBytes ?? 0);
  const evidence = `in ${plural(done, load === 'churn' ? 'generation' : 'round')} of the same work, with at most ${live} live, the resident memory grew from ${formatBytes(first)} to ${formatBytes(last)}`;
  const holdsBack = verdict === 'steady' && load === 'own-frees' && growth > QUARANTINE_BYTES;
  const warning = holdsBack
    ? `the allocator holds freed memory back, as a quarantine does: ${evidence}, and then it stopped growing`
    : undefined;
  return { verdict: failures.length > 0 ? 'failed' : verdict, failures, counts, evidence, warning };
}
