import { basename } from 'node:path';
import type { AllocatorSpec } from '../../allocators/contract.js';
import { measureClockNs } from '../../engine/measure/latency.js';
import type { Workload } from '../../engine/replay/workload.js';
import type { SkippedTrace } from '../../engine/result.js';
import { Pool } from '../../engine/workers/pool.js';
import { loadTraces } from '../../trace/load.js';
import { machineFacts } from '../../util/machine.js';
import { collectWarnings, type Warn } from '../../util/warnings.js';
import { allocatorFor, buildReportOf } from '../common/allocator.js';
import { summarizeTraces } from '../common/config.js';
import { DEFAULTS } from '../common/options.js';
import { Bench, SetupFailed } from '../common/sweep/bench.js';
import { measurementOf } from '../common/sweep/measurement.js';
import { sweepNotes } from '../common/sweep/notes.js';
import { distinct, resolveSweep, type SweepOptions } from '../common/sweep/options.js';
import { rank } from '../common/sweep/ranking.js';
import { type Guard, runTrials } from '../common/sweep/trials.js';
import { planForAll } from '../common/sweep/workload.js';
import type {
  CompareConfig,
  ComparedAllocator,
  CompareFailure,
  CompareOptions,
  CompareResult,
} from './result.js';

export const DEFAULT_ALLOCATORS: readonly string[] = ['shared', 'segregated', 'explicit'];

interface Candidate {
  readonly name: string;
  readonly label: string;
  readonly allocator: AllocatorSpec;
}

/** A flag is meant for the allocators that take it. So there is a warning only if none of them does. */
function candidatesOf(names: readonly string[], options: SweepOptions, warn: Warn): Candidate[] {
  const unused: string[] = [];
  const candidates = names.map((name) => {
    const allocator = allocatorFor(name, options, options.mostThreads, (message) =>
      unused.push(message.split(' ')[0]),
    );
    const isUnique = names.filter((other) => basename(other) === basename(name)).length === 1;
    return { name, label: isUnique ? basename(name) : name, allocator };
  });
  for (const flag of unused) {
    if (unused.filter((other) => other === flag).length === names.length)
      warn(`${flag} has no effect on these allocators`);
  }
  return candidates;
}

/** Each allocator has threads of its own, so neither its failure nor its JIT state can affect the others. */
async function measure(
  candidates: readonly Candidate[],
  workload: Workload,
  options: SweepOptions,
  warn: Warn,
): Promise<Pick<CompareResult, 'results' | 'failures'>> {
  const failures: CompareFailure[] = [];
  const pools = candidates.map(() => new Pool(options.mostThreads));
  const entries = candidates.map((one, at) => ({
    ...one,
    bench: new Bench(pools[at], workload, options, {
      warmsUpEachSample: true,
      warn: (message) => warn(`${one.name}: ${message}`),
    }),
  }));
  const hasFailed = (name: string): boolean => failures.some(({ allocator }) => allocator === name);
  const guard: Guard = async ({ label, threads }, step) => {
    const at = candidates.findIndex((one) => one.label === label);
    const { name } = candidates[at];
    if (hasFailed(name)) return;
    await step().catch(async (error) => {
      if (!(error instanceof SetupFailed)) throw error;
      failures.push(...error.failures.map((failure) => ({ ...failure, allocator: name, threads })));
      await pools[at].stop();
    });
  };
  try {
    const groups = options.threads.map((threads) => entries.map((entry) => ({ ...entry, threads })));
    const trials = (await runTrials(groups, options, guard)).flat();
    const results = candidates.flatMap(({ name }) => {
      const own = hasFailed(name) ? [] : trials.filter((trial) => trial.name === name);
      return own.map((trial) => ({ allocator: name, ...measurementOf(trial, own[0]) }));
    });
    return { results, failures };
  } finally {
    await Promise.all(pools.map((pool) => pool.stop()));
  }
}

function configOf(options: SweepOptions, allocators: readonly string[], workload: Workload): CompareConfig {
  const {
    traces: inputs,
    threads,
    repeats,
    rounds = DEFAULTS.rounds,
    durationMs = null,
    seed,
    crossFree,
    timeoutMs,
  } = options;
  const length = { rounds: durationMs === null ? rounds : null, durationMs };
  return {
    inputs,
    allocators,
    threads,
    repeats,
    ...length,
    seed,
    crossFree,
    heapSize: workload.heapBytes,
    timeoutMs,
  };
}

/**
 * Measures several allocators at several thread counts, in turns. A faulty allocator gives a result with
 * `ok: false`; only bad input (InputError) and the abort signal reject.
 */
export async function runCompare(given: CompareOptions = {}): Promise<CompareResult> {
  const options = resolveSweep(given);
  const { warnings, failedWarnings, warn, warnOfAllocator } = collectWarnings(given);
  const names = distinct('allocators', given.allocators, DEFAULT_ALLOCATORS);
  const candidates = candidatesOf(names, options, warn);
  const skipped: SkippedTrace[] = [];
  const workload = planForAll(await loadTraces(options.traces, warn), candidates, options, (trace) => {
    skipped.push(trace);
    warn(`skipped ${trace.name}: it ${trace.reason}`);
  });
  options.signal?.throwIfAborted();
  const { results, failures } = await measure(candidates, workload, options, warnOfAllocator);
  const ranked = results.filter(({ threads }) => threads === options.mostThreads);
  const nameOf = new Map(candidates.map(({ label, name }) => [label, name]));
  const machine = machineFacts();
  const allocators = candidates.map(
    ({ name, label, allocator }): ComparedAllocator => ({
      allocator: name,
      label,
      layout: allocator.layout ?? null,
      threadCache: allocator.threadCache ?? null,
      align: allocator.alignment,
      build: buildReportOf(allocator, options),
      ok: failures.every((failure) => failure.allocator !== name),
    }),
  );
  return {
    formatVersion: 1,
    ok: failures.length === 0 && failedWarnings.length === 0,
    config: configOf(options, names, workload),
    machine,
    traces: summarizeTraces(workload),
    skipped,
    allocators,
    results,
    ranking: rank(ranked).map((one) => ({ allocator: nameOf.get(one.label) as string, ...one })),
    notes: ranked.length > 0 ? sweepNotes(ranked, options.repeats, machine.cores) : [],
    clockNs: measureClockNs(),
    failures,
    warnings,
    failedWarnings,
  };
}
