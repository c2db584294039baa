import { performance } from 'node:perf_hooks';
import { REFERENCE_VERSION } from '../../engine/measure/reference.js';
import { loadTraces } from '../../trace/load.js';
import { Destination } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { machineFacts } from '../../util/machine.js';
import { collectWarnings, type Warnings } from '../../util/warnings.js';
import { alignmentAmong, allocatorConfig, allocatorFor } from '../common/allocator.js';
import { configOf, resolveOptions } from '../common/option-table.js';
import { adviceOn, machineWarning } from './advice.js';
import { AllocatorFailed, AllocatorUnderTest, together } from './allocator-under-test.js';
import { type Baseline, baselineText, readBaseline, type Sampled } from './baseline.js';
import { integrityCheck, repeatableChecks, worstVerdict } from './checks.js';
import {
  assertSameSetup,
  type HashedTrace,
  hashTraces,
  inOrder,
  settingsOf,
  thisMachine,
} from './identity.js';
import { GATE_OPTIONS, type GateOptions, type GateRun, validateMode } from './options.js';
import type { GateCheck, GateConfig, GateFailure, GateResult } from './result.js';
import { CONFIDENCE, hadSimilarCores, sampledChecks } from './sampled-checks.js';
import { type Sampling, takeSamples } from './sampling.js';
import { timeOneSet } from './timing.js';
import { compareWork, storedWork } from './work.js';

interface Setup {
  readonly options: GateRun;
  readonly traces: readonly HashedTrace[];
  readonly tested: AllocatorUnderTest;
  /** What `tested` is compared with. At most one of the two is set. */
  readonly against?: AllocatorUnderTest;
  readonly baseline?: Baseline;
}

/** Refuses all bad input before anything is measured. */
async function prepare(given: GateOptions, warnings: Warnings): Promise<Setup> {
  const { warn } = warnings;
  const path = given.baseline;
  const baseline = path === undefined ? undefined : await readBaseline(path);
  const options = resolveOptions(GATE_OPTIONS, { ...given, seed: given.seed ?? baseline?.settings.seed });
  const traces = hashTraces(await loadTraces(options.traces, warn));
  if (traces.every(({ trace }) => trace.ops === 0)) throw new InputError('the traces hold no operations');
  const names = [options.allocator, given.against ?? []].flat();
  const allocatorNamed = (name: string, its = warnings): AllocatorUnderTest => {
    const align = alignmentAmong(names, name, options.align);
    const allocator = allocatorFor(name, { ...options, align }, options.threads, warn);
    return new AllocatorUnderTest(name, allocator, traces, options, its);
  };
  const tested = allocatorNamed(options.allocator);
  if (path !== undefined && baseline) {
    assertSameSetup(path, baseline, {
      options,
      traces,
      settings: settingsOf(options, tested.settings.allocator),
    });
    const warning = baseline.sampled && !options.repeatableOnly && machineWarning(baseline.sampled.machine);
    if (warning) warn(warning);
  }
  return {
    options,
    traces,
    tested,
    baseline,
    // The other allocator is often the code before a fix, so its warnings must not fail the gate.
    against:
      given.against === undefined
        ? undefined
        : allocatorNamed(given.against, { ...warnings, warnOfAllocator: warn }),
  };
}

function allocatorsOf({ tested, against }: Setup): AllocatorUnderTest[] {
  return against ? [tested, against] : [tested];
}

async function prepareOther(other: AllocatorUnderTest, { repeatableOnly }: GateRun): Promise<void> {
  await other.measureTraces();
  await other.findHeap(repeatableOnly ? 1 : undefined);
  // It is not on trial. To time it, we only need to know whether it reuses memory.
  await together([other.countWork(), repeatableOnly ? undefined : other.verify(1)]);
}

async function measure(setup: Setup, sampling: Sampling): Promise<readonly GateFailure[]> {
  const { options, tested, against } = setup;
  try {
    await tested.measureTraces();
    // This looks for races, so it has the cores to itself. What follows is not timed, and may share them.
    await tested.verify();
    await together([tested.countWork(), against && prepareOther(against, options)]);
    const start = performance.now();
    await tested.runScenarios();
    // The scenarios must not use up the time that is meant for samples.
    const deadline = sampling.deadline + performance.now() - start;
    if (!options.repeatableOnly) await takeSamples({ ...sampling, deadline });
    return [];
  } catch (error) {
    if (error instanceof AllocatorFailed) return error.failures;
    throw error;
  } finally {
    await Promise.all(allocatorsOf(setup).map((allocator) => allocator.stop()));
  }
}

/** A run must measure its peaks as its baseline did, and a baseline that it saves must say so. */
function hasPeaksAtOnce({ baseline }: Setup): boolean {
  return baseline?.sampled?.peaksAtOnce ?? false;
}

function samplingOf(setup: Setup, start: number, saving: boolean): Sampling {
  const { options, tested, against, baseline } = setup;
  const isOtherMachine = Boolean(baseline?.sampled && machineWarning(baseline.sampled.machine));
  const before = against?.samples ?? baseline?.sampled?.samples;
  return {
    kinds: options.threadedTiming ? ['heap', 'single', 'threaded'] : ['heap', 'single'],
    async take(kind): Promise<void> {
      if (kind !== 'heap') return timeOneSet(allocatorsOf(setup), kind, options.signal);
      await together(
        allocatorsOf(setup).map((allocator) => allocator.samplePeakHeaps(hasPeaksAtOnce(setup))),
      );
    },
    onProgress: (fraction) => options.onProgress?.({ stage: 'sampling', fraction }),
    comparison: {
      before,
      now: tested.samples,
      paired: against !== undefined,
      isOtherMachine,
      limits: options.limits,
    },
    saving,
    deadline: start + options.maxTimeMs,
  };
}

function metricChecks(
  { options, tested, against, baseline }: Setup,
  work: readonly GateCheck[],
  { comparison }: Sampling,
): GateCheck[] {
  const before = against?.traceMetrics ?? (baseline && inOrder(baseline.traces));
  return [
    ...repeatableChecks(before, tested.traceMetrics, options.limits),
    ...work,
    ...sampledChecks(comparison),
  ];
}

function newBaseline(setup: Setup): string {
  const { options, tested } = setup;
  const samples = tested.samples as Sampled['samples'];
  return baselineText({
    settings: settingsOf(options, tested.settings.allocator),
    traces: tested.traceMetrics,
    work: tested.work ? storedWork(tested.work) : null,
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
  const collected = collectWarnings(given);
  const { warnings, failedWarnings } = collected;
  const setup = await prepare(given, collected);
  const sampling = samplingOf(setup, start, destination !== undefined);
  const failures = await measure(setup, sampling);
  const { tested, against, baseline, options } = setup;
  const workBefore = against?.work ? storedWork(against.work) : baseline?.work;
  const work = compareWork(
    workBefore,
    failures.length > 0 ? undefined : tested.work,
    options.limits.workPerOp,
  );
  const checks = [
    integrityCheck(failures.length),
    ...(failures.length > 0 ? [] : metricChecks(setup, work.checks, sampling)),
  ];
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
    traces: setup.traces.map(({ name, hash, trace }) => ({ name, ops: trace.ops, hash })),
    checks,
    workByFunction: work.workByFunction,
    scenarios: setup.tested.scenarios,
    failures,
    saved,
    seconds: (performance.now() - start) / 1000,
    advice: adviceOn({
      config,
      checks,
      verdict,
      saved,
      workUnits: { before: workBefore?.unit, now: tested.work?.unit },
      similarCores: hadSimilarCores(sampling.comparison),
      isOtherMachine: sampling.comparison.isOtherMachine,
    }),
    warnings,
    failedWarnings,
  };
}
