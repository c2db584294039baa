import { basename } from 'node:path';
import type { AllocatorSpec } from '../../allocators/contract.js';
import { measureClockNs } from '../../engine/measure/latency.js';
import type { SkippedTrace } from '../../engine/result.js';
import type { Workload } from '../../engine/workload/workload.js';
import { loadTraces } from '../../trace/load.js';
import { machineFacts } from '../../util/machine.js';
import { collectWarnings, type Warn } from '../../util/warnings.js';
import { alignmentAmong, allocatorFor, buildReportOf } from '../common/allocator.js';
import { summarizeTraces } from '../common/config.js';
import { DEFAULTS } from '../common/options.js';
import { Bench, type Entry } from '../common/sweep/bench.js';
import { measurementOf } from '../common/sweep/measurement.js';
import { sweepNotes } from '../common/sweep/notes.js';
import { distinct, resolveSweep, type SweepOptions } from '../common/sweep/options.js';
import { rank } from '../common/sweep/ranking.js';
import { finishAll, openAll, timeAll } from '../common/sweep/trials.js';
import { planForAll } from '../common/sweep/workload.js';
import type { CompareConfig, ComparedAllocator, CompareOptions, CompareResult } from './result.js';

export const DEFAULT_ALLOCATORS: readonly string[] = ['shared', 'segregated', 'explicit'];

const SAMPLE_MS = 80;
/** V8 compiles the same source a little differently each time. So each ranked figure comes from several copies. */
const COPIES = 3;

interface NamedAllocator {
  readonly name: string;
  readonly label: string;
  readonly allocator: AllocatorSpec;
}

/** A flag is meant for the allocators that take it. So there is a warning only if none of them does. */
function candidatesOf(names: readonly string[], options: SweepOptions, warn: Warn): NamedAllocator[] {
  const unused: string[] = [];
  const candidates = names.map((name) => {
    const align = alignmentAmong(names, name, options.align);
    const allocator = allocatorFor(name, { ...options, align }, options.mostThreads, (message) =>
      message.startsWith('--') ? unused.push(message.split(' ')[0]) : warn(`${name}: ${message}`),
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
  candidates: readonly NamedAllocator[],
  workload: Workload,
  options: SweepOptions,
  warn: Warn,
): Promise<Pick<CompareResult, 'results' | 'failures'> & { heapBytes: number }> {
  const benched = candidates.map((one) => ({
    ...one,
    bench: new Bench(workload, options, (message) => warn(`${one.name}: ${message}`)),
  }));
  const entries = benched.flatMap((one) => options.threads.map((threads) => ({ ...one, threads })));
  const copiesOf = ({ threads }: Entry): number =>
    threads === options.mostThreads && candidates.length > 1 ? Math.min(COPIES, options.repeats) : 1;
  try {
    const opened = await openAll(entries, options, copiesOf);
    const trials = await finishAll(opened, await timeAll(opened, options, { sampleMs: SAMPLE_MS }));
    const results = trials.map((trial) => ({
      allocator: trial.name,
      ...measurementOf(
        trial,
        trials.find(({ name }) => name === trial.name),
      ),
    }));
    const failures = benched.flatMap(({ name, bench: { failure } }) =>
      failure
        ? failure.failures.map((one) => ({ ...one, allocator: name, threads: failure.entry.threads }))
        : [],
    );
    return {
      results,
      failures,
      heapBytes: Math.max(...benched.map(({ bench }) => bench.workload.heapBytes)),
    };
  } finally {
    await Promise.all(benched.map(({ bench }) => bench.stop()));
  }
}

function configOf(options: SweepOptions, allocators: readonly string[], heapSize: number): CompareConfig {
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
    heapSize,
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
  const { results, failures, heapBytes } = await measure(candidates, workload, options, warnOfAllocator);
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
    config: configOf(options, names, heapBytes),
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
