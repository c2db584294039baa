import { performance } from 'node:perf_hooks';
import { parseAllocator } from '../../allocators/registry.js';
import { REFERENCE_VERSION } from '../../engine/measure/paced/reference.js';
import { loadTraces } from '../../trace/load.js';
import { Destination } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { machineFacts } from '../../util/machine.js';
import type { Warn } from '../../util/warnings.js';
import { collectWarnings } from '../../util/warnings.js';
import { configOf } from '../common/config.js';
import { adviceOn, machineWarning } from './advice.js';
import { type Baseline, baselineText, readBaseline, type Sampled } from './baseline.js';
import { gravest, integrityCheck, repeatableChecks } from './checks.js';
import {
  assertSameSetup,
  type HashedTrace,
  hashTraces,
  inOrder,
  settingsOf,
  thisMachine,
} from './identity.js';
import { checkMode, type GateOptions, type GateSettings, planGate } from './options.js';
import type { GateCheck, GateConfig, GateFailure, GateResult } from './result.js';
import { CONFIDENCE, coresWereAlike, sampledChecks } from './sampled-checks.js';
import { type Campaign, takeSamples } from './sampling.js';
import { Broken, GatedBuild } from './subject.js';

interface Setup {
  readonly plan: GateSettings;
  readonly traces: readonly HashedTrace[];
  readonly subject: GatedBuild;
  /** At most one of these two is there. */
  readonly rival?: GatedBuild;
  readonly baseline?: Baseline;
}

/** Refuses all bad input before anything is measured. */
async function prepare(given: GateOptions, warn: Warn): Promise<Setup> {
  const path = given.baseline;
  const baseline = path === undefined ? undefined : await readBaseline(path);
  const plan = planGate(given, baseline?.settings.seed);
  const traces = hashTraces(await loadTraces(plan.traces, warn));
  if (traces.every(({ trace }) => trace.ops === 0)) throw new InputError('the traces hold no operations');
  const heap = { alignment: plan.align, layout: plan.layout, threadCache: plan.threadCache };
  const subjectOf = (name: string): GatedBuild =>
    new GatedBuild(name, parseAllocator(name, heap, warn), traces, plan, warn);
  const subject = subjectOf(plan.allocator);
  if (path !== undefined && baseline) {
    assertSameSetup(path, baseline, { plan, traces, settings: settingsOf(plan, subject.settings.allocator) });
    const warning = baseline.sampled && !plan.repeatableOnly && machineWarning(baseline.sampled.machine);
    if (warning) warn(warning);
  }
  return {
    plan,
    traces,
    subject,
    baseline,
    rival: given.against === undefined ? undefined : subjectOf(given.against),
  };
}

async function measure(campaign: Campaign, plan: GateSettings): Promise<readonly GateFailure[]> {
  try {
    for (const subject of campaign.subjects) {
      await subject.audit();
      await subject.verify();
    }
    if (!plan.repeatableOnly) await takeSamples(campaign, plan);
    return [];
  } catch (error) {
    if (error instanceof Broken) return error.failures;
    throw error;
  } finally {
    await Promise.all(campaign.subjects.map((subject) => subject.stop()));
  }
}

function campaignOf({ plan, subject, rival, baseline }: Setup, start: number, saving: boolean): Campaign {
  const before = rival?.samples ?? baseline?.sampled?.samples;
  return {
    subjects: rival ? [subject, rival] : [subject],
    comparison: { before, now: subject.samples, paired: rival !== undefined, limits: plan.limits },
    saving,
    deadline: start + plan.maxTimeMs,
  };
}

function figureChecks({ plan, subject, rival, baseline }: Setup, { comparison }: Campaign): GateCheck[] {
  const before = rival?.figures ?? (baseline && inOrder(baseline.traces));
  return [...repeatableChecks(before, subject.figures, plan.limits), ...sampledChecks(comparison)];
}

function newBaseline({ plan, subject }: Setup): string {
  const samples = subject.samples as Sampled['samples'];
  return baselineText({
    settings: settingsOf(plan, subject.settings.allocator),
    traces: subject.figures,
    sampled: plan.repeatableOnly
      ? null
      : { referenceVersion: REFERENCE_VERSION, machine: thisMachine(), samples },
  });
}

function gateConfig({ plan, subject }: Setup, given: GateOptions): GateConfig {
  const { baseline = null, against = null, save = null } = given;
  const { repeatableOnly, threadedTiming, failInconclusive, maxTimeMs, limits } = plan;
  const judging = {
    repeatableOnly,
    threadedTiming,
    failInconclusive,
    maxTimeMs,
    limits,
    confidence: CONFIDENCE,
  };
  return { ...configOf(plan, subject.settings), baseline, against, save, ...judging };
}

export async function gate(given: GateOptions): Promise<GateResult> {
  const start = performance.now();
  checkMode(given);
  const destination = given.save === undefined ? undefined : new Destination(given.save);
  const { warnings, warn } = collectWarnings(given.onWarning);
  const setup = await prepare(given, warn);
  const campaign = campaignOf(setup, start, destination !== undefined);
  const failures = await measure(campaign, setup.plan);
  const checks = [
    integrityCheck(failures.length),
    ...(failures.length > 0 ? [] : figureChecks(setup, campaign)),
  ];
  const verdict = gravest(checks);
  // A run that may have regressed must not become the standard either.
  const saved = destination !== undefined && (verdict === 'pass' || verdict === 'improved');
  if (saved) destination.write(newBaseline(setup));
  const config = gateConfig(setup, given);
  return {
    formatVersion: 1,
    ok: verdict !== 'fail' && !(verdict === 'inconclusive' && config.failInconclusive),
    verdict,
    config,
    machine: machineFacts(),
    traces: setup.traces.map(({ name, hash, trace }) => ({ name, ops: trace.ops, hash })),
    checks,
    failures,
    saved,
    seconds: (performance.now() - start) / 1000,
    advice: adviceOn({ config, checks, verdict, saved, coresAlike: coresWereAlike(campaign.comparison) }),
    warnings,
  };
}
