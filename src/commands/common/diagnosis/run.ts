// After a failure on several threads: finds out whether it is a race, and lets `explore` look for its schedule.

import { statSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import type { AllocatorSpec } from '../../../allocators/contract.js';
import { backendOf } from '../../../allocators/registry.js';
import type { Failure, ScenarioResult } from '../../../engine/result.js';
import type { Repeats } from '../../../engine/scenarios/run.js';
import { areBothDamage } from '../../../engine/sequences/shrink.js';
import type { PassSettings } from '../../../engine/workers/host.js';
import { reportPhase } from '../../../util/progress.js';
import { EXPLORE_OPTIONS, type ExploreOptions } from '../../explore/options.js';
import { repeatCommands } from '../../explore/repeat.js';
import type { ExploreFailure, ExploreResult } from '../../explore/result.js';
import { compileOptionsOf } from '../allocator.js';
import { commandLine, operand } from '../command-line.js';
import { wordsOf } from '../option-table.js';
import { type Diagnosis, SUMMARIES } from './result.js';
import { needsDiagnosis, Retry } from './retry.js';

/** After a hang, a call that takes this long counts as one. */
const HANG_MS = 1000;
/** Shares of the whole time. `explore` starts beside the other runs, and may overrun to confirm what it has found. */
const EXPLORE = { starts: 0.1, searchEnds: 0.8, shrinkingEnds: 0.9, isEnded: 1.25 };

export interface FailedRun {
  readonly settings: PassSettings;
  readonly failures: readonly Failure[];
  readonly scenarios: readonly ScenarioResult[];
  /** The operations of the pass that failed. */
  readonly ops?: number;
  /** Set if the way in which that pass used its threads settles the verdict. */
  readonly known?: 'one-thread' | 'no-overlap';
}

type Cause = Diagnosis['verdict'];
type Finding = Pick<Diagnosis, 'verdict' | 'explanation'> & Partial<Diagnosis>;
type RunOptions = Omit<ExploreOptions, 'onProgress' | 'scenarios'> & { readonly rounds?: number };

const REASONS: Readonly<Record<Cause, string>> = {
  'one-thread': 'One thread that does the work alone also fails, so look for a fault of logic.',
  race: 'One thread did as much work without a failure.',
  'no-overlap':
    'It fails even when only one call runs at a time. Look at what one thread does with the blocks of another, and at attach and detach.',
  unknown: 'One thread could not finish as much work in a few seconds: try --threads 1.',
};

const NULL_ON_ONE_THREAD =
  'One thread alone also gets null. If the allocator is a pool, or has little memory of its own, name traces that fit it. Otherwise look for a fault of logic.';

/** A pipe has been read to its end. */
function canBeReadAgain(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return path !== '-' && (!stats || stats.isFile() || stats.isDirectory());
}

function exploreOptions(given: RunOptions, { allocator }: PassSettings, failure: Failure): ExploreOptions {
  return {
    allocator: given.allocator,
    ...compileOptionsOf({ ...given, native: undefined }),
    align: given.align,
    layout: given.layout,
    threadCache: given.threadCache,
    // Any other heap would be too large for `explore` to clear quickly.
    heapSize: allocator.capacity && given.heapSize,
    scenarios: failure.scenario === 'limits' ? ['limits'] : undefined,
    traces: given.traces?.filter(canBeReadAgain),
  };
}

/** It is a race only if one thread runs while another is inside a call. */
export function verdictOn({ isRace, steps }: ExploreFailure): Cause {
  if (isRace === false) return 'one-thread';
  const isInterrupted = steps.some(
    ({ thread, action }, at) =>
      !action.startsWith('returns') && (steps[at + 1] ?? steps[at]).thread !== thread,
  );
  return isInterrupted ? 'race' : 'no-overlap';
}

/** A race can end in any kind of failure. Any other example settles the verdict only if it fails alike. */
function withExample(verdict: Cause, { kind }: Failure, explored: ExploreResult): Finding {
  const [example] = explored.failures;
  const shown = verdictOn(example);
  const found = { example, command: repeatCommands(explored)[0][1] };
  if (shown === 'race')
    return { ...found, verdict: shown, explanation: `${REASONS[verdict]} explore found a race:` };
  if (example.kind !== kind && !areBothDamage(example.kind, kind))
    return { ...found, verdict, explanation: `${REASONS[verdict]} explore found what may be another fault:` };
  return { ...found, verdict: shown, explanation: 'explore made it fail with no two calls at once:' };
}

async function retry(
  failure: Failure,
  settings: PassSettings,
  ops: number,
  options: Repeats,
): Promise<Cause> {
  const timeoutMs = failure.kind === 'hang' ? Math.min(settings.timeoutMs, HANG_MS) : settings.timeoutMs;
  const work = new Retry(failure, { ...settings, timeoutMs }, ops, options);
  if (await work.failsOnOneThread()) return 'one-thread';
  return (await work.failsWithoutOverlap().catch(() => false)) ? 'no-overlap' : 'race';
}

function whyNoExample({ process }: AllocatorSpec, { native }: RunOptions): string {
  const remedy = native ? 'the WebAssembly build of this file' : 'source in C or C++';
  return `explore cannot run on ${process ? 'native code' : 'a prebuilt .wasm file'}, but it can on ${remedy}.`;
}

async function find(
  failure: Failure,
  settings: PassSettings,
  ops: number,
  given: RunOptions,
): Promise<Finding> {
  const [start, { diagnosisMs }, settled] = [performance.now(), settings.host, new AbortController()];
  const at = (share: number): number => start + share * diagnosisMs;
  const after = (share: number): Promise<void> => delay(share * diagnosisMs, undefined, { ref: false });
  const signalAt = (share: number): AbortSignal => {
    const late = new AbortController();
    void after(share).then(() => late.abort());
    return AbortSignal.any([late.signal, settled.signal, given.signal ?? []].flat());
  };
  const { heapSize, rounds, durationMs } = given;
  const retrying = retry(failure, settings, ops, { heapSize, rounds, durationMs, signal: signalAt(1) }).catch(
    (): Cause => 'unknown',
  );
  void retrying.then((verdict) => (verdict === 'one-thread' || verdict === 'no-overlap') && settled.abort());
  const signal = signalAt(EXPLORE.isEnded);
  await Promise.race([retrying, after(EXPLORE.starts)]);

  const options = exploreOptions(given, settings, failure);
  const { canSwitchThreads } = backendOf(settings.allocator);
  let why = canSwitchThreads
    ? 'explore found no failing schedule in a few seconds.'
    : whyNoExample(settings.allocator, given);
  let explored: ExploreResult | undefined;
  try {
    if (canSwitchThreads && !signal.aborted) {
      const { exploreUntil } = await import('../../explore/run.js');
      const search = { ...options, seed: settings.seed, signal };
      explored = await exploreUntil(search, at(EXPLORE.searchEnds), at(EXPLORE.shrinkingEnds));
    }
  } catch (error) {
    if (!signal.aborted) why = `explore could not run (${(error as Error).message}).`;
  }
  const verdict = await retrying;
  const mayBeSmall = verdict === 'one-thread' && failure.kind === 'null-result';
  if (settled.signal.aborted)
    return { verdict, explanation: mayBeSmall ? NULL_ON_ONE_THREAD : REASONS[verdict] };
  if (explored?.failures.length) return withExample(verdict, failure, explored);
  const words = ['explore', ...wordsOf(EXPLORE_OPTIONS, options), ...(options.traces ?? []).map(operand)];
  const command = canSwitchThreads || given.native ? commandLine(words, process.platform) : null;
  return { verdict, explanation: `${REASONS[verdict]} ${why}`, command };
}

/** Null if no failure needs a diagnosis. It rejects only when the caller's signal aborts. */
export async function diagnose(run: FailedRun, given: RunOptions): Promise<Diagnosis | null> {
  const { settings, failures, known } = run;
  const index = failures.findIndex(needsDiagnosis);
  const scenario = run.scenarios.find(({ name }) => name === failures[index]?.scenario);
  const [{ threads }, { ops = 0 }, { diagnosisMs }] = [scenario ?? settings, scenario ?? run, settings.host];
  if (index < 0 || threads === 1 || diagnosisMs === 0) return null;
  const start = performance.now();
  const timer = setInterval(
    () => reportPhase('diagnosing', Math.min(0.99, (performance.now() - start) / diagnosisMs)),
    100,
  );
  const retried = { ...settings, threads, allocator: { ...settings.allocator, quiet: true } };
  const found: Finding = known
    ? { verdict: known, explanation: REASONS[known] }
    : await find(failures[index], retried, ops, given).catch(
        (error): Finding => ({ verdict: 'unknown', explanation: `The diagnosis did not finish: ${error}` }),
      );
  clearInterval(timer);
  reportPhase('diagnosing', 1);
  given.signal?.throwIfAborted();
  const { verdict, explanation, example = null, command = null } = found;
  return { verdict, summary: SUMMARIES[verdict], explanation, failure: index, example, command };
}
