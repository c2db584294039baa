import { backendOf } from '../../allocators/registry.js';
import { contendedShareIn, hottestLockIn, locksOf } from '../../engine/measure/contention.js';
import { latenciesOf, measureClockNs, slowestCalls } from '../../engine/measure/latency.js';
import { throughputOf } from '../../engine/measure/sampler.js';
import { SCENARIOS, type ScenarioName, type ScenarioResult, type SkippedTrace } from '../../engine/result.js';
import { runScenarios } from '../../engine/scenarios/run.js';
import type { PassSettings } from '../../engine/workers/host.js';
import { planWorkload } from '../../engine/workload/plan.js';
import { machineFacts } from '../../util/machine.js';
import { intervalOf, sum } from '../../util/statistics.js';
import { plural } from '../../util/units.js';
import { collectWarnings, type Warn } from '../../util/warnings.js';
import { allocatorConfig, allocatorFor } from '../common/allocator.js';
import { diagnose } from '../common/diagnosis/run.js';
import { type Complete, configOf, resolveOptions } from '../common/option-table.js';
import { RUN_OPTIONS } from '../common/options.js';
import { type Scaled, scaleToAllocator } from '../common/scaling.js';
import {
  loadWorkload,
  missingCallNotes,
  skipInto,
  summarizeTraces,
  warnOfOneCore,
} from '../common/traces.js';
import { type Replay, replay } from './replay.js';
import type { StressOptions, StressResult } from './result.js';

const NO_PASS = { ops: 0, seconds: 0, crossFrees: 0, peakHeapBytes: 0 };

function prepare(
  options: Complete<typeof RUN_OPTIONS, StressOptions>,
  { allocator, traces, threads }: Scaled,
  replays: boolean,
  skipped: SkippedTrace[],
  warn: Warn,
): PassSettings {
  const { seed, timeoutMs, host } = options;
  // A block that waits for another thread to free it needs room too.
  const crossFree = (allocator.capacity?.blocks ?? Infinity) < 2 * threads ? 0 : options.crossFree;
  const rounds = options.rounds ?? Infinity;
  // The other scenarios take only their sizes from the traces, so the traces need not fit their heaps.
  const sizing = replays
    ? { threads, rounds, heapBytes: options.heapSize, allocator }
    : { threads: 1, rounds: 1 };
  const workload = planWorkload(traces, {
    ...sizing,
    onWarning: warn,
    onSkip: skipInto(skipped, warn),
  });
  return { allocator, workload, threads, seed, crossFree, timeoutMs, host };
}

function replayResult(
  { checked, bare, failures }: Replay,
  { threads, workload }: PassSettings,
): ScenarioResult {
  const { ops, seconds, peakHeapBytes } = checked.summary;
  return {
    name: 'replay',
    verdict: failures.length > 0 ? 'fail' : 'pass',
    note: failures[0]?.kind ?? plural(workload.traces.length, 'trace'),
    threads,
    ops,
    seconds: seconds + (bare?.summary.seconds ?? 0),
    peakHeapBytes,
    peakLiveBytes: checked.peakLiveBytes,
  };
}

/** A user should not take a pass for more than it is. */
function notRunNote({ allocator }: PassSettings, names: readonly ScenarioName[]): string[] {
  const others = SCENARIOS.filter((name) => !names.includes(name));
  if (allocator.options.path === undefined || others.length === 0) return [];
  return [`These scenarios have not run: ${others.join(', ')}. --scenario all runs them too.`];
}

/**
 * Runs scenarios on several threads that share one heap. A faulty allocator gives a result with `ok: false`;
 * only bad input (InputError) and the abort signal reject.
 */
export async function runStress(given: StressOptions = {}): Promise<StressResult> {
  const skipped: SkippedTrace[] = [];
  const { warnings, failedWarnings, warn, warnOfAllocator } = collectWarnings(given);
  const { traces, options } = await loadWorkload(resolveOptions(RUN_OPTIONS, given), given, warn);
  const names = options.scenarios;
  const replays = names.includes('replay');
  const allocator = allocatorFor(options.allocator, options, options.threads, warn);
  options.signal?.throwIfAborted();
  const pool = options.host.newPool(Math.max(2, options.threads));
  let settings: PassSettings;
  let replayed: Replay | undefined;
  try {
    const scaled = await scaleToAllocator(
      pool,
      allocator,
      traces,
      options,
      options.heapSize ? warn : warnOfAllocator,
    );
    settings = prepare(options, scaled, replays, skipped, warn);
    warnOfOneCore(settings, warn);
    if (replays) replayed = await replay(pool, settings, options, warnOfAllocator);
  } finally {
    await pool.stop();
  }
  const others = await runScenarios(names, settings, options, warnOfAllocator, replayed?.failures);
  const failures = [...(replayed?.failures ?? []), ...others.failures];
  const scenarios = [...(replayed ? [replayResult(replayed, settings)] : []), ...others.results];
  if (scenarios.every(({ verdict }) => verdict === 'skipped'))
    warnOfAllocator(`nothing was tested: ${scenarios[0].note}`);
  const headline = replayed ? scenarios.slice(0, 1) : scenarios;
  const { checked, bare, notes = [] } = replayed ?? {};
  const ops = replayed?.bareOps ?? checked?.summary.ops;
  const diagnosis = await diagnose(
    { settings: replayed?.settings ?? settings, failures, scenarios, ops },
    options,
  );
  // The only note of a failed replay recommends `explore`, which a diagnosis does better.
  const isExplored = diagnosis?.command && replayed?.failures.length;
  const series = bare?.series ?? { samples: [], settled: true };
  const [throughput, contended] = [throughputOf(series), contendedShareIn(series)];
  return {
    formatVersion: 1,
    ok: failures.length === 0 && failedWarnings.length === 0,
    config: configOf(RUN_OPTIONS, options, {
      ...allocatorConfig(settings.allocator, options),
      threads: settings.threads,
      crossFree: settings.crossFree,
      heapSize: (replayed?.settings ?? settings).workload.heapBytes,
      scenarioHeapSize: options.heapSize ?? null,
    }),
    machine: machineFacts(),
    ops: sum(headline.map(({ ops }) => ops)),
    opsPerSecond: Math.round(throughput.value),
    opsPerSecondInterval: intervalOf(throughput, Math.round),
    peakHeapBytes: Math.max(...headline.map(({ peakHeapBytes }) => peakHeapBytes)),
    peakLiveBytes: Math.max(...headline.map(({ peakLiveBytes }) => peakLiveBytes)),
    controlBytes: checked?.controlBytes ?? null,
    heldBytes: checked?.heldBytes ?? null,
    traces: summarizeTraces(settings.workload),
    skipped,
    latencyNs: latenciesOf(bare?.times ?? checked?.times ?? []),
    coldMaxNs: slowestCalls(checked?.times ?? []),
    clockNs: backendOf(settings.allocator).clockNs ?? measureClockNs(),
    locks: locksOf(series),
    contendedShare: contended.value,
    contendedShareInterval: intervalOf(contended),
    hottestLock: hottestLockIn(series) ?? null,
    passes: { checked: checked?.summary ?? NO_PASS, bare: bare?.summary ?? null },
    scenarios,
    failures,
    diagnosis,
    warnings,
    failedWarnings,
    notes: [
      ...(isExplored ? [] : notes),
      ...missingCallNotes('The allocator', checked?.missingCalls ?? []),
      ...(failures.length === 0 ? notRunNote(settings, names) : []),
    ],
    heapProfile: checked?.heapProfile ?? null,
  };
}
