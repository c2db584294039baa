import { performance } from 'node:perf_hooks';
import { setTimeout as delay } from 'node:timers/promises';
import { backendOf } from '../../allocators/registry.js';
import { REFERENCE_VERSION } from '../../engine/measure/reference.js';
import { Destination } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { machineFacts } from '../../util/machine.js';
import { type OnFraction, splitProgress } from '../../util/progress.js';
import { collectWarnings, type Warnings } from '../../util/warnings.js';
import { alignmentAmong, allocatorConfig, allocatorFor } from '../common/allocator.js';
import { commandLine, operand } from '../common/command-line.js';
import { diagnose } from '../common/diagnosis/run.js';
import { configOf, resolveOptions, wordsOf } from '../common/option-table.js';
import { assertReplaceable } from '../common/stored-json.js';
import { loadWorkload, warnOfOneCore } from '../common/traces.js';
import { adviceOn, machineWarning } from './advice.js';
import { AllocatorFailed, AllocatorUnderTest, together } from './allocator-under-test.js';
import { Base } from './base.js';
import {
  assertPossible,
  BASELINE_KIND,
  type Baseline,
  baselineText,
  readBaseline,
  type Sampled,
  type SeriesName,
} from './baseline.js';
import { busiestLockCheck, integrityCheck, repeatableChecks, worstVerdict } from './checks.js';
import { commitsOf } from './commits.js';
import {
  assertSameSetup,
  type HashedTrace,
  hashTraces,
  inOrder,
  settingsOf,
  thisMachine,
} from './identity.js';
import { GATE_OPTIONS, type GateOptions, type GateProgress, type GateRun, validateMode } from './options.js';
import type { GateConfig, GateResult } from './result.js';
import { CONFIDENCE, hadSimilarCores, sampledChecks } from './sampled-checks.js';
import { type Sampling, takeSamples } from './sampling.js';
import { timeOneSet } from './timing.js';
import { compareWork, storedWork } from './work.js';

/** Longer than the check of integrity takes on the packaged traces. */
const VERIFY_ALONE_MS = 5000;

interface Setup {
  readonly options: GateRun;
  readonly traces: readonly HashedTrace[];
  readonly tested: AllocatorUnderTest;
  /** What `tested` is compared with. At most one of the two is set. */
  readonly base?: Base;
  readonly baseline?: Baseline;
}

/** Refuses all bad input before anything is measured. */
async function prepare(given: GateOptions, warnings: Warnings): Promise<Setup> {
  const { warn } = warnings;
  const path = given.baseline;
  const baseline = path === undefined ? undefined : await readBaseline(path);
  const asked = resolveOptions(GATE_OPTIONS, { ...given, seed: given.seed ?? baseline?.settings.seed });
  const { options, traces: loaded } = await loadWorkload(asked, given, warn);
  const traces = hashTraces(loaded);
  if (traces.every(({ trace }) => trace.ops === 0)) throw new InputError('the traces hold no operations');
  const names = [options.allocator, given.against ?? []].flat();
  const allocatorNamed = (name: string, its = warnings): AllocatorUnderTest => {
    const align = alignmentAmong(names, name, options.align);
    const allocator = allocatorFor(name, { ...options, align }, options.threads, warn);
    return new AllocatorUnderTest(name, allocator, traces, options, its);
  };
  const tested = allocatorNamed(options.allocator);
  tested.storedWorkUnit = baseline?.work?.unit;
  const { usesSystemMemory = false } = backendOf(tested.settings.allocator);
  warnOfOneCore(options, warn);
  if (path !== undefined && baseline) {
    assertSameSetup(path, baseline, {
      options,
      traces,
      settings: settingsOf(options, tested.settings.allocator),
    });
    assertPossible(path, baseline, traces, usesSystemMemory);
    const warning = baseline.sampled && !options.repeatableOnly && machineWarning(baseline.sampled.machine);
    if (warning) warn(warning);
  }
  const { against } = options;
  // The base is not on trial, so its blow-up and the like are no news.
  const base =
    against === undefined
      ? undefined
      : new Base(against, () => allocatorNamed(against, { ...warnings, warnOfAllocator() {} }));
  const setup = { options, traces, tested, baseline, base };
  if (usesSystemMemory) {
    const judged = options.repeatableOnly
      ? 'So --repeatable-only checks only its integrity'
      : 'Its peak is sampled instead';
    warn(
      `the utilization of ${tested.name} is not counted: resident memory differs from run to run. ${judged}`,
    );
  }
  const unlike = unlikeSeries(setup).map((series) => (series === 'p99' ? 'p99 latency' : 'peak heap'));
  if (unlike.length > 0 && !options.repeatableOnly)
    warn(
      `not compared, because ${tested.name} and ${against} are measured in different ways: ${unlike.join(' and ')}`,
    );
  return setup;
}

/** Resident memory is not the size of a heap, and native calls are timed with another clock and reference. */
function unlikeSeries(setup: Setup): SeriesName[] {
  const specs = allocatorsOf(setup).map(({ settings }) => settings.allocator);
  const differ = (values: readonly unknown[]): boolean => new Set(values.map(Boolean)).size > 1;
  return [
    ...(differ(specs.map((spec) => backendOf(spec).usesSystemMemory)) ? (['peakHeapBytes'] as const) : []),
    ...(differ(specs.map((spec) => spec.process)) ? (['p99'] as const) : []),
  ];
}

function allocatorsOf({ tested, base }: Setup): AllocatorUnderTest[] {
  return base?.allocator ? [tested, base.allocator] : [tested];
}

/** The counts of the other side, as a baseline stores them. */
function countsBefore({
  base,
  baseline,
  traces,
}: Setup): Partial<Pick<Baseline, 'traces' | 'work' | 'busiestLock'>> {
  if (!base?.allocator) return { ...baseline, traces: baseline && inOrder(baseline.traces) };
  const { traceMetrics, work, busiestLock } = base.allocator;
  const isWhole = traceMetrics.length === traces.length;
  return { traces: isWhole ? traceMetrics : undefined, work: work && storedWork(work), busiestLock };
}

/** The checks whose values are the same in every run. */
function countedChecks(setup: Setup): Pick<GateResult, 'checks' | 'workByFunction'> {
  const { traceMetrics, work, busiestLock } = setup.tested;
  const { limits } = setup.options;
  const before = countsBefore(setup);
  const { checks, workByFunction } = compareWork(before.work, work, limits.workPerOp);
  const lockChecks = busiestLock
    ? [busiestLockCheck(before.busiestLock, busiestLock, limits.busiestLockPerOp)]
    : [];
  return {
    checks: [...repeatableChecks(before.traces, traceMetrics, limits), ...lockChecks, ...checks],
    workByFunction,
  };
}

function hasFailedCount(setup: Setup): boolean {
  return worstVerdict(countedChecks(setup).checks) === 'fail';
}

function inStage({ options }: Setup, stage: GateProgress['stage']): OnFraction {
  return (fraction) => options.onProgress?.({ stage, fraction });
}

/**
 * The check of integrity looks for races, so it has the cores to itself at first. A much slower allocator would need
 * minutes for it. So after a while the counts begin beside it, and end it if they fail.
 */
async function verifyAndCount(setup: Setup): Promise<void> {
  const { options, tested, base } = setup;
  const countFailed = new AbortController();
  const verifying = tested.verify(inStage(setup, 'integrity'), options.threads, countFailed.signal);
  async function count(): Promise<void> {
    await Promise.race([verifying, delay(VERIFY_ALONE_MS, undefined, { ref: false })]);
    const [counting, countingBase] = splitProgress(base ? 2 : 1, inStage(setup, 'counting'));
    await together([tested.count(counting), base?.count(countingBase)]);
    if (hasFailedCount(setup)) countFailed.abort();
  }
  await together([verifying, count()]);
}

/** Returns how the allocator under test failed, if it did. */
async function measure(setup: Setup, sampling: Sampling): Promise<AllocatorFailed | undefined> {
  const { options, tested, base } = setup;
  try {
    await tested.measureTraces(inStage(setup, 'repeatable'));
    await verifyAndCount(setup);
    const start = performance.now();
    if (tested.isVerified) await tested.runScenarios(inStage(setup, 'integrity'));
    // The scenarios must not use up the time that is meant for samples.
    const deadline = sampling.deadline + performance.now() - start;
    // Times cannot undo a count that has failed.
    if (options.repeatableOnly || base?.problem || hasFailedCount(setup)) return undefined;
    // The base is not on trial. But to time it, we need to know whether it reuses memory.
    await base?.allocator?.verify(inStage(setup, 'integrity'), 1);
    await takeSamples({ ...sampling, deadline });
  } catch (error) {
    if (!(error instanceof AllocatorFailed)) throw error;
    if (error.allocator === tested) return error;
    base?.excuse(error);
  } finally {
    await Promise.all(allocatorsOf(setup).map((allocator) => allocator.stop()));
  }
  return undefined;
}

/** A run must measure its peaks as its baseline did, and a baseline that it saves must say so. */
function hasPeaksAtOnce({ baseline }: Setup): boolean {
  return baseline?.sampled?.peaksAtOnce ?? false;
}

function samplingOf(setup: Setup, start: number, saving: boolean): Sampling {
  const { options, tested, base, baseline } = setup;
  const isOtherMachine = Boolean(baseline?.sampled && machineWarning(baseline.sampled.machine));
  const before = base?.allocator?.samples ?? baseline?.sampled?.samples;
  return {
    kinds: options.threadedTiming ? ['heap', 'single', 'threaded'] : ['heap', 'single'],
    async take(kind): Promise<void> {
      if (kind !== 'heap') return timeOneSet(allocatorsOf(setup), kind, options.signal);
      await together(
        allocatorsOf(setup).map((allocator) => allocator.samplePeakHeaps(hasPeaksAtOnce(setup))),
      );
    },
    onProgress: inStage(setup, 'sampling'),
    comparison: {
      before,
      now: tested.samples,
      paired: base !== undefined,
      isOtherMachine,
      unlike: unlikeSeries(setup),
      limits: options.limits,
    },
    saving,
    deadline: start + options.maxTimeMs,
  };
}

function newBaseline(setup: Setup): string {
  const { options, tested } = setup;
  const samples = tested.samples as Sampled['samples'];
  return baselineText({
    settings: settingsOf(options, tested.settings.allocator),
    traces: tested.traceMetrics,
    work: tested.work ? storedWork(tested.work) : null,
    busiestLock: tested.busiestLock ?? null,
    sampled: options.repeatableOnly
      ? null
      : {
          referenceVersion: REFERENCE_VERSION,
          machine: thisMachine(),
          peaksAtOnce: hasPeaksAtOnce(setup),
          samples,
        },
  });
}

function gateConfig({ options, tested: { settings } }: Setup): GateConfig {
  return configOf(GATE_OPTIONS, options, {
    ...allocatorConfig(settings.allocator, options),
    heapSize: settings.workload.heapBytes,
    scenarios: [...new Set(['replay' as const, ...options.scenarios])],
    durationMs: null,
    confidence: CONFIDENCE,
  });
}

export async function gate(given: GateOptions): Promise<GateResult> {
  const start = performance.now();
  validateMode(given);
  const destination = given.save === undefined ? undefined : new Destination(given.save);
  await assertReplaceable(given.save, BASELINE_KIND, 'baseline');
  const collected = collectWarnings(given);
  const { warnings, failedWarnings } = collected;
  const setup = await prepare(given, collected);
  const sampling = samplingOf(setup, start, destination !== undefined);
  const { failures = [], pass } = (await measure(setup, sampling)) ?? {};
  const { tested, base, options } = setup;
  const { settings, scenarios } = tested;
  const diagnosis = await diagnose(
    { settings, scenarios, failures, ...pass },
    { ...options, align: settings.allocator.alignment },
  );
  const counted = failures.length > 0 ? { checks: [], workByFunction: [] } : countedChecks(setup);
  const sampled = failures.length > 0 || base?.problem ? [] : sampledChecks(sampling.comparison);
  const checks = [integrityCheck(failures.length, tested.isVerified), ...counted.checks, ...sampled];
  const verdict = worstVerdict(checks);
  // A run that may have regressed must not become the baseline either.
  const saved =
    destination !== undefined &&
    failedWarnings.length === 0 &&
    (verdict === 'pass' || verdict === 'improved');
  if (saved) destination.write(newBaseline(setup));
  const config = gateConfig(setup);
  return {
    formatVersion: 1,
    ok:
      verdict !== 'fail' &&
      !(verdict === 'inconclusive' && config.failInconclusive) &&
      failedWarnings.length === 0,
    verdict,
    config,
    machine: machineFacts(),
    traces: setup.traces.map(({ name, hash, trace }) => ({
      name,
      ops: trace.ops,
      hash,
      ...(trace.threads && { peakThreads: trace.threads.peakAlive }),
    })),
    checks,
    workByFunction: counted.workByFunction,
    scenarios,
    failures,
    diagnosis,
    baseFailures: base?.failures ?? [],
    baseProblem: base?.problem ?? null,
    // It has only the options that were given, because a baseline refuses a setting that it was not saved with.
    repeat: commandLine(
      ['gate', ...wordsOf(GATE_OPTIONS, given), ...options.traces.map(operand)],
      process.platform,
    ),
    commits: commitsOf(options),
    saved,
    seconds: (performance.now() - start) / 1000,
    advice: adviceOn({
      config,
      checks,
      verdict,
      saved,
      workUnits: { before: countsBefore(setup).work?.unit, now: tested.work?.unit },
      similarCores: hadSimilarCores(sampling.comparison),
      isOtherMachine: sampling.comparison.isOtherMachine,
    }),
    warnings,
    failedWarnings,
  };
}
