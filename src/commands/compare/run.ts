import { basename } from 'node:path';
import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import { measureClockNs } from '../../engine/measure/latency.js';
import { countSharing, type Sharing } from '../../engine/measure/sharing/count.js';
import type { SkippedTrace } from '../../engine/result.js';
import type { Workload } from '../../engine/workload/workload.js';
import { machineFacts } from '../../util/machine.js';
import { collectWarnings, type Warn } from '../../util/warnings.js';
import { alignmentAmong, allocatorConfig, allocatorFor } from '../common/allocator.js';
import { type Complete, configOf, resolveOptions } from '../common/option-table.js';
import { Bench } from '../common/sweep/bench.js';
import { maxThreads, roundsOf, type SweepOptions } from '../common/sweep/options.js';
import { rank, sweepNotes } from '../common/sweep/ranking.js';
import { planForAll, runSweep } from '../common/sweep/run.js';
import { loadWorkload, skipInto, summarizeTraces } from '../common/traces.js';
import { COMPARE_OPTIONS, type CompareOptions } from './options.js';
import type { ComparedAllocator, CompareResult } from './result.js';

const SAMPLE_MS = 80;
/** V8 compiles the same source a little differently each time. So each ranked figure comes from several copies. */
const COPIES = 3;

/** After this long, the samples of native allocators grow no longer. JavaScript may need as long for its warm-up. */
const NATIVE_MS = 14_000;

interface NamedAllocator {
  readonly name: string;
  readonly label: string;
  readonly allocator: AllocatorSpec;
}

/** A flag is meant for the allocators that take it. So there is a warning only if none of them does. */
function candidatesOf(
  options: Complete<typeof COMPARE_OPTIONS, CompareOptions>,
  warn: Warn,
): NamedAllocator[] {
  const names = options.allocators;
  const unused: string[] = [];
  const candidates = names.map((name) => {
    const allocator = allocatorFor(
      name,
      { ...options, align: alignmentAmong(names, name, options.align) },
      maxThreads(options),
      (message) => warn(`${name}: ${message}`),
      (flag) => unused.push(flag),
    );
    const isUnique = names.filter((other) => basename(other) === basename(name)).length === 1;
    return { name, label: isUnique && !name.includes('=/') ? basename(name) : name, allocator };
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
  const copies = candidates.length > 1 ? Math.min(COPIES, options.repeats) : 1;
  const isAllNative = candidates.every(({ allocator }) => backendOf(allocator).library !== undefined);
  const extendUntil = performance.now() + (isAllNative ? NATIVE_MS : Infinity);
  try {
    const measured = await runSweep([{ entries, sampleMs: SAMPLE_MS, copies, extendUntil }], options);
    const counts = new Map<string, Sharing>();
    for (const [at, { name, allocator, bench }] of (maxThreads(options) > 1 ? benched : []).entries()) {
      options.onProgress?.({ stage: 'counting', fraction: at / benched.length });
      await bench.stop();
      const counted = await bench.count(allocator, 'count', countSharing);
      if (counted && 'words' in counted) counts.set(name, counted);
    }
    const results = measured
      .filter(({ entry }) => !entry.bench.failure)
      .map(({ entry: { name }, measurement }) => ({
        allocator: name,
        ...measurement,
        counted: counts.get(name) ?? null,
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

/**
 * Measures several allocators at several thread counts, in turns. A faulty allocator gives a result with
 * `ok: false`; only bad input (InputError) and the abort signal reject.
 */
export async function runCompare(given: CompareOptions = {}): Promise<CompareResult> {
  const { warnings, failedWarnings, warn, warnOfAllocator } = collectWarnings(given);
  const { traces, options } = await loadWorkload(resolveOptions(COMPARE_OPTIONS, given), given, warn);
  const candidates = candidatesOf(options, warn);
  const skipped: SkippedTrace[] = [];
  const workload = planForAll(traces, candidates, options, skipInto(skipped, warn));
  options.signal?.throwIfAborted();
  const { results, failures, heapBytes } = await measure(candidates, workload, options, warnOfAllocator);
  const ranked = results.filter(({ threads }) => threads === maxThreads(options));
  const nameOf = new Map(candidates.map(({ label, name }) => [label, name]));
  const machine = machineFacts();
  const allocators = candidates.map(
    ({ name, label, allocator }): ComparedAllocator => ({
      allocator: name,
      label,
      ...allocatorConfig(allocator, options),
      clockNs: backendOf(allocator).clockNs ?? measureClockNs(),
      ok: failures.every((failure) => failure.allocator !== name),
    }),
  );
  return {
    formatVersion: 1,
    ok: failures.length === 0 && failedWarnings.length === 0,
    config: configOf(COMPARE_OPTIONS, options, { rounds: roundsOf(options), heapSize: heapBytes }),
    machine,
    traces: summarizeTraces(workload),
    skipped,
    allocators,
    results,
    ranking: rank(ranked).map((one) => ({ allocator: nameOf.get(one.label) as string, ...one })),
    notes: ranked.length > 0 ? sweepNotes(ranked, options.repeats, machine.cores) : [],
    clockNs: Math.max(...allocators.map(({ clockNs }) => clockNs)),
    failures,
    warnings,
    failedWarnings,
  };
}
