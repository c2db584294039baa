import type { AllocatorSpec } from '../../allocators/contract.js';
import { measureClockNs } from '../../engine/measure/latency.js';
import type { SkippedTrace } from '../../engine/result.js';
import type { Workload } from '../../engine/workload/workload.js';
import { loadTraces } from '../../trace/load.js';
import type { Trace } from '../../trace/trace.js';
import { machineFacts } from '../../util/machine.js';
import { collectWarnings } from '../../util/warnings.js';
import { allocatorConfig } from '../common/allocator.js';
import { configOf, resolveOptions } from '../common/option-table.js';
import { Bench } from '../common/sweep/bench.js';
import { roundsOf } from '../common/sweep/options.js';
import { planForAll } from '../common/sweep/run.js';
import { skipInto, summarizeTraces } from '../common/traces.js';
import { allocatorOf, askedCandidates, type Layout, suggestedCandidates } from './candidates.js';
import { LAYOUTS_OPTIONS, type LayoutsOptions, type LayoutsRun } from './options.js';
import { atMaxThreads, notesOn, rankLayouts, recommend } from './recommend.js';
import type { LayoutFailure, LayoutsConfig, LayoutsResult } from './result.js';
import { suggestLayouts } from './suggest.js';
import { type Sweep, sweep } from './sweep.js';

type Conclusion = Pick<LayoutsResult, 'ranking' | 'recommended' | 'recommendation' | 'notes'>;

interface SweepReport extends Sweep {
  readonly workload: Workload;
  readonly failures: readonly LayoutFailure[];
}

function tracesOf(workload: Workload): Trace[] {
  return workload.traces.map(({ trace }) => trace);
}

function failuresOn({ failure }: Bench): LayoutFailure[] {
  if (!failure) return [];
  const { allocator, threads } = failure.entry;
  const conditions = { layout: allocator.layout ?? '', threads, threadCache: allocator.threadCache ?? null };
  return failure.failures.map((one) => ({ ...one, ...conditions }));
}

async function measure(
  base: AllocatorSpec,
  asked: readonly Layout[],
  traces: readonly Trace[],
  options: LayoutsRun,
  onSkip: (trace: SkippedTrace) => void,
): Promise<SweepReport> {
  const candidates = [...asked];
  let workload = planForAll(traces, candidates, options, onSkip);
  let bench = new Bench(workload, options);
  try {
    if (options.suggest) {
      const layouts = await suggestLayouts(tracesOf(workload), base, bench, options);
      const unasked = layouts.filter((layout) => !options.layouts.includes(layout));
      candidates.push(...suggestedCandidates(base, unasked));
      await bench.stop();
      workload = planForAll(tracesOf(workload), candidates, options, onSkip);
      if (!bench.failure) bench = new Bench(workload, options);
    }
    return {
      ...(await sweep(bench, candidates, options)),
      workload: bench.workload,
      failures: failuresOn(bench),
    };
  } finally {
    await bench.stop();
  }
}

function conclusionOf(measured: Sweep, config: LayoutsConfig, cores: number): Conclusion {
  const ranked = atMaxThreads(measured, 'off');
  if (ranked.length === 0) return { ranking: [], recommended: null, recommendation: null, notes: [] };
  const recommendation = recommend(ranked, config);
  const recommended = recommendation.layout;
  return {
    ranking: rankLayouts(ranked, recommended),
    recommended,
    recommendation,
    notes: notesOn(ranked, config, cores),
  };
}

/**
 * Measures one workload under several bucket layouts and thread counts, and ranks the layouts. A faulty
 * allocator gives a result with `ok: false`; only bad input (InputError) and the abort signal reject.
 */
export async function runLayouts(given: LayoutsOptions = {}): Promise<LayoutsResult> {
  const options = resolveOptions(LAYOUTS_OPTIONS, given);
  const skipped: SkippedTrace[] = [];
  const { warnings, warn } = collectWarnings(given);
  const base = allocatorOf(options, warn);
  const asked = askedCandidates(base, options.layouts);
  const traces = await loadTraces(options.traces, warn);
  options.signal?.throwIfAborted();
  const onSkip = skipInto(skipped, warn);
  const { workload, failures, ...measured } = await measure(base, asked, traces, options, onSkip);
  const { layout: _, ...settings } = allocatorConfig(base, {});
  const found = { ...settings, rounds: roundsOf(options), heapSize: workload.heapBytes };
  const config = configOf(LAYOUTS_OPTIONS, options, found);
  const machine = machineFacts();
  return {
    formatVersion: 1,
    ok: failures.length === 0,
    config,
    machine,
    traces: summarizeTraces(workload),
    skipped,
    ...conclusionOf(measured, config, machine.cores),
    ...measured,
    clockNs: measureClockNs(),
    failures,
    warnings,
  };
}
