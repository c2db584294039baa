import { measureClockNs } from '../../engine/measure/latency.js';
import type { Sharing } from '../../engine/measure/sharing/count.js';
import type { SkippedTrace } from '../../engine/result.js';
import { roundOpsOf } from '../../engine/workload/workload.js';
import { shareText } from '../../report/text.js';
import { machineFacts } from '../../util/machine.js';
import { collectWarnings } from '../../util/warnings.js';
import { allocatorConfig } from '../common/allocator.js';
import { configOf, resolveOptions } from '../common/option-table.js';
import { Bench } from '../common/sweep/bench.js';
import { roundsOf } from '../common/sweep/options.js';
import { sweepNotes } from '../common/sweep/ranking.js';
import { planForAll } from '../common/sweep/run.js';
import { loadWorkload, skipInto, summarizeTraces } from '../common/traces.js';
import { allocatorOf, askedCandidates, type Layout, suggestedCandidates } from './candidates.js';
import { type CountedLayout, countLayouts } from './count.js';
import { LAYOUTS_OPTIONS, type LayoutsOptions, type LayoutsRun } from './options.js';
import { atMaxThreads, rankLayouts, recommend } from './recommend.js';
import type { LayoutFailure, LayoutMeasurement, LayoutsConfig, LayoutsResult } from './result.js';
import { suggestLayouts } from './suggest.js';
import { maxTimedOps, type Timed, timeLayouts, withCounts } from './timing.js';

function failuresOn({ failure }: Bench): LayoutFailure[] {
  if (!failure) return [];
  const { allocator, threads } = failure.entry;
  const conditions = { layout: allocator.layout ?? '', threads, threadCache: allocator.threadCache ?? null };
  return failure.failures.map((one) => ({ ...one, ...conditions }));
}

/** The layouts that were asked for, and those that are made for the workload. */
async function withSuggestions(
  asked: readonly Layout[],
  bench: Bench,
  options: LayoutsRun,
): Promise<Layout[]> {
  const { allocator } = asked[0];
  const traces = bench.workload.traces.map(({ trace }) => trace);
  const layouts = options.suggest ? await suggestLayouts(traces, allocator, bench, options) : [];
  const unasked = layouts.filter((layout) => !options.layouts.includes(layout));
  return [...asked, ...suggestedCandidates(allocator, unasked)];
}

/** The reasons, if any, why the times may mislead. */
function notesOn(ranked: readonly LayoutMeasurement[], config: LayoutsConfig, timedShare: number): string[] {
  const oneLock = `${config.allocator} runs behind one lock, so its layout changes the search and the fit, and not which lock is taken.`;
  const sampled = `The times are from ${shareText(timedShare)} of the blocks. With --rounds, they are from all.`;
  return [
    ...sweepNotes(ranked, config.repeats, machineFacts().cores),
    ...(timedShare < 1 ? [sampled] : []),
    ...(config.threadCache === null ? [oneLock] : []),
  ];
}

/**
 * Measures one workload under several bucket layouts and thread counts, and ranks the layouts. A faulty
 * allocator gives a result with `ok: false`; only bad input (InputError) and the abort signal reject.
 */
export async function runLayouts(given: LayoutsOptions = {}): Promise<LayoutsResult> {
  const skipped: SkippedTrace[] = [];
  const { warnings, warn } = collectWarnings(given);
  const { traces, options } = await loadWorkload(resolveOptions(LAYOUTS_OPTIONS, given), given, warn);
  const base = allocatorOf(options, warn);
  const asked = askedCandidates(base, options.layouts);
  options.signal?.throwIfAborted();
  const onSkip = skipInto(skipped, warn);
  let workload = planForAll(traces, asked, options, onSkip);
  // The layout to keep unless another is clearly better: the default, or the first that the user named.
  const usual = given.layouts?.length ? 0 : Math.max(0, options.layouts.indexOf(base.layout as string));
  const bench = new Bench(workload, options);
  let counted: CountedLayout[];
  let cached: Sharing | undefined;
  let timed: Timed = { results: [], cacheContrast: [] };
  try {
    const candidates = await withSuggestions(asked, bench, options);
    // A design that rounds requests up may need a larger heap under a suggested layout.
    workload = planForAll(
      workload.traces.map(({ trace }) => trace),
      candidates,
      options,
      onSkip,
    );
    bench.replan(workload);
    const timings = await timeLayouts(bench, candidates, options);
    await bench.stop();
    ({ counted, cached } = await countLayouts(bench, candidates, asked[usual], options));
    if (!bench.failure) timed = withCounts(timings, counted, options);
  } finally {
    await bench.stop();
  }
  const { layout: _, ...settings } = allocatorConfig(base, {});
  const found = { ...settings, rounds: roundsOf(options), heapSize: bench.workload.heapBytes };
  const config = configOf(LAYOUTS_OPTIONS, options, found);
  const ranked = atMaxThreads(timed, 'off');
  const recommendation = bench.failure
    ? null
    : recommend(counted, counted[usual], config, workload.worstCaseBytes, cached);
  return {
    formatVersion: 1,
    ok: !bench.failure,
    config,
    machine: machineFacts(),
    traces: summarizeTraces(workload),
    skipped,
    largestRequest: Math.max(...workload.traces.map(({ trace }) => trace.largestRequest)),
    ranking: recommendation ? rankLayouts(ranked, recommendation.layout) : [],
    recommended: recommendation?.layout ?? null,
    recommendation,
    notes: recommendation ? notesOn(ranked, config, maxTimedOps(options) / roundOpsOf(workload)) : [],
    ...timed,
    clockNs: measureClockNs(),
    failures: failuresOn(bench),
    warnings,
  };
}
