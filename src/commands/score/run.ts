import type { AllocatorSpec } from '../../allocators/contract.js';
import { backendOf } from '../../allocators/registry.js';
import { sample } from '../../engine/measure/sampler.js';
import { TraceTimer } from '../../engine/measure/trace-timer.js';
import type { SkippedTrace } from '../../engine/result.js';
import { TraceChecker } from '../../engine/verify/trace-checker.js';
import { WriterFinder } from '../../engine/verify/writer-finder.js';
import { planWorkload, whyTooLarge } from '../../engine/workload/plan.js';
import type { Workload } from '../../engine/workload/workload.js';
import { loadTraces } from '../../trace/load.js';
import type { Trace } from '../../trace/trace.js';
import { InputError } from '../../util/input-error.js';
import { machineFacts } from '../../util/machine.js';
import { type OnFraction, reportPhase } from '../../util/progress.js';
import { formatBytes } from '../../util/units.js';
import { collectWarnings, type Warn, type Warnings } from '../../util/warnings.js';
import { alignmentAmong, allocatorConfig, allocatorFor } from '../common/allocator.js';
import { type Complete, configOf, resolveOptions } from '../common/option-table.js';
import { countsForThroughput, countsForUtilization, totalsOf } from './formulas.js';
import { type Formula, SCORE_OPTIONS, type ScoreOptions } from './options.js';
import { ReinitializationCheck, WidthCheck } from './portability.js';
import type { AllocatorScore, ScoreResult, TraceScore } from './result.js';

import { checkTrace, type TraceTask, withTime } from './trace-score.js';

const TIMING = { samples: 6, sampleMs: 10 };
/** With more than `count` traces below `ops`, those share their threads and their warm-up, and get shorter samples. */
const MANY_TINY = { count: 40, ops: 1000, sampleMs: 0.5 };
/** For each allocator. A trace that takes longer than this is timed once. */
const TIMING_LIMIT_MS = 1500;

interface Checked extends Awaited<ReturnType<typeof checkTrace>> {
  readonly scorer: AllocatorScorer;
}

/** Scores one allocator, trace by trace. */
class AllocatorScorer {
  readonly timer: TraceTimer;
  private readonly scores: TraceScore[] = [];
  private readonly skipped: SkippedTrace[] = [];
  private readonly workloads = new Map<Trace, Workload>();
  private readonly warnedOf = new Set<string>();
  private readonly spec: AllocatorSpec;
  private readonly reinitialization: ReinitializationCheck;
  private readonly widthCheck: WidthCheck;
  private readonly writerFinder: WriterFinder;
  private readonly runner: TraceChecker;
  /** The limit of the handout's own driver, unless the user gave a heap size. */
  private readonly handoutLimit: number | undefined;

  constructor(
    readonly name: string,
    private readonly options: Complete<typeof SCORE_OPTIONS, ScoreOptions>,
    private readonly warnings: Warnings,
  ) {
    this.spec = allocatorFor(name, options, 1, warnings.warn);
    this.handoutLimit = options.heapSize ? undefined : backendOf(this.spec).handoutHeapBytes;
    this.widthCheck = new WidthCheck(this.spec, options);
    this.writerFinder = new WriterFinder(this.spec, options);
    this.runner = new TraceChecker(this.spec, options);
    this.timer = new TraceTimer(this.spec, options);
    this.reinitialization = new ReinitializationCheck(this.spec, options);
  }

  /** Sizes a heap for each trace alone, so that a trace's score does not depend on the other traces. */
  plan(traces: readonly Trace[]): void {
    const { spec: allocator, name } = this;
    const heapBytes = this.options.heapSize ?? this.handoutLimit;
    for (const trace of traces) {
      const cause = whyTooLarge(trace, allocator, heapBytes);
      if (cause !== undefined) {
        const reason = this.handoutLimit ? cause.replace('--heap-size', "the handout's MAX_HEAP") : cause;
        this.skipped.push({ name: trace.name, reason });
        this.warnings.warn(`skipped ${trace.name} for ${name}: it ${reason}`);
      } else {
        const sizing = { threads: 1, rounds: 1, allocator, heapBytes };
        this.workloads.set(trace, planWorkload([trace], { ...sizing, onSkip() {} }));
      }
    }
    if (this.workloads.size === 0) throw new InputError(`nothing to run: no trace fits the heap of ${name}`);
  }

  /** Undefined if the trace does not fit. */
  async check(
    trace: Trace,
    index: number,
    isBrief: boolean,
    onProgress: OnFraction,
  ): Promise<Checked | undefined> {
    const workload = this.workloads.get(trace);
    if (!workload) return undefined;
    const warn = (topic: string, message: string): void => {
      if (!this.warnedOf.has(topic)) this.warnings.warnOfAllocator(`${this.name}: ${message}`);
      this.warnedOf.add(topic);
    };
    const note = (message: string): void => this.warnings.warn(`${this.name}: ${message}`);
    const { runner, writerFinder } = this;
    runner.onProgress = onProgress;
    // A module that the timer could use for many heaps keeps nothing from one to the next.
    runner.keepsThread = isBrief && this.timer.warmHeapBytes !== undefined;
    if (!runner.keepsThread && backendOf(this.spec).needsNewThread) await runner.stop();
    const task = { runner, writerFinder, workload, index, checkEvery: this.options.checkEvery, warn, note };
    return { scorer: this, ...(await checkTrace(task)) };
  }

  async add({ workload, warn }: TraceTask, score: TraceScore): Promise<void> {
    this.scores.push(score);
    const problem = score.valid && (await this.reinitialization.findProblem(workload));
    if (problem) warn('reinitialization', problem);
    const difference = await this.widthCheck.findDifference(workload, score);
    if (difference) this.warnings.warn(`${this.name}: ${difference}`);
  }

  async stop(): Promise<void> {
    await Promise.all([this.runner.stop(), this.timer.stop(), this.widthCheck.stop()]);
  }

  result(formula: Formula): AllocatorScore {
    const { scores, spec } = this;
    const failures = scores.flatMap(({ failure }) => failure ?? []);
    const controlAreas = scores.flatMap(({ controlBytes }) => controlBytes ?? []);
    const { build, ...settings } = allocatorConfig(spec, this.options);
    const limit = this.handoutLimit
      ? [`a heap of at most ${formatBytes(this.handoutLimit)} from MAX_HEAP`]
      : [];
    return {
      allocator: this.name,
      ...settings,
      build: build && { ...build, fromHandout: [...build.fromHandout, ...limit] },
      ok: failures.length === 0,
      traces: scores,
      skipped: this.skipped,
      ...totalsOf(scores, formula),
      controlBytes: controlAreas.length > 0 ? Math.max(...controlAreas) : null,
      failures,
    };
  }
}

function warnOfUnweighted(traces: readonly Trace[], warn: Warn): void {
  const parts = Object.entries({ utilization: countsForUtilization, throughput: countsForThroughput })
    .filter(([, counts]) => !traces.some(({ weight }) => counts(weight)))
    .map(([part]) => part);
  if (parts.length > 0)
    warn(`no trace's weight counts for ${parts.join(' or ')}, so no points are given for that`);
}

/** Times the allocators side by side on one trace, so that a busy moment on the machine slows all of them. */
async function timeAndAdd(all: readonly Checked[], isBrief: boolean, signal?: AbortSignal): Promise<void> {
  const timers = all.flatMap(({ scorer, toTime }) => (toTime ? scorer.timer.begin(toTime, isBrief) : []));
  const { sampleMs } = isBrief ? MANY_TINY : TIMING;
  const series = await sample(timers, {
    ...TIMING,
    sampleMs,
    limitMs: timers.length * TIMING_LIMIT_MS,
    signal,
  });
  for (const timer of timers) await timer.finish();
  for (const { scorer, task, score, toTime } of all) {
    const { timer } = scorer;
    await scorer.add(
      task,
      toTime ? await withTime(task, score, timer, series[timers.indexOf(timer)]) : score,
    );
  }
}

async function scoreAll(
  scorers: readonly AllocatorScorer[],
  traces: readonly Trace[],
  given: ScoreOptions,
): Promise<void> {
  const hasManyTiny = traces.filter(({ ops }) => ops < MANY_TINY.ops).length > MANY_TINY.count;
  try {
    for (const [index, trace] of traces.entries()) {
      const isBrief = hasManyTiny && trace.ops < MANY_TINY.ops;
      const checked: Checked[] = [];
      for (const [turn, scorer] of scorers.entries()) {
        const fraction = (index + turn / scorers.length) / traces.length;
        given.onProgress?.({ allocator: scorer.name, trace: trace.name, fraction });
        const share = 1 / (scorers.length * traces.length);
        const one = await scorer.check(trace, index, isBrief, (done) =>
          reportPhase('scoring', fraction + done * share),
        );
        if (one) checked.push(one);
      }
      await timeAndAdd(checked, isBrief, given.signal);
    }
  } finally {
    await Promise.all(scorers.map((scorer) => scorer.stop()));
  }
}

/**
 * Scores allocators as the malloc lab does: each trace on a fresh heap, on one thread. A faulty allocator
 * gives a result with `ok: false`; only bad input (InputError) and the abort signal reject.
 */
export async function runScore(given: ScoreOptions = {}): Promise<ScoreResult> {
  const options = resolveOptions(SCORE_OPTIONS, given);
  const collected = collectWarnings(given);
  const { warnings, failedWarnings, warn } = collected;
  const names = options.allocator;
  const scorers = names.map(
    (name) =>
      new AllocatorScorer(name, { ...options, align: alignmentAmong(names, name, options.align) }, collected),
  );
  const traces = await loadTraces(options.traces, warn);
  for (const scorer of scorers) scorer.plan(traces);
  warnOfUnweighted(traces, warn);
  await scoreAll(scorers, traces, given);

  const allocators = scorers.map((scorer) => scorer.result(options.formula));
  const { allocator, layout, threadCache, align, build, ok: _, ...first } = allocators[0];
  return {
    formatVersion: 1,
    ok: allocators.every(({ ok }) => ok) && failedWarnings.length === 0,
    config: configOf(SCORE_OPTIONS, options, {
      allocator,
      allocators: names,
      layout,
      threadCache,
      align,
      build,
    }),
    machine: machineFacts(),
    ...first,
    allocators,
    warnings,
    failedWarnings,
  };
}
