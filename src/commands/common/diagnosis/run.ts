// After a failure on several threads: finds out whether it is a race, and lets `explore` look for its schedule.

import { statSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { backendOf } from '../../../allocators/registry.js';
import type { Failure, ScenarioResult } from '../../../engine/result.js';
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
/** Shares of the whole time. `explore` starts beside the other runs if they are slow. */
const EXPLORE = { starts: 0.1, searchEnds: 0.8, shrinkingEnds: 0.85 };

export interface FailedRun {
  readonly settings: PassSettings;
  readonly failures: readonly Failure[];
  readonly scenarios: readonly ScenarioResult[];
  /** The operations of the pass that failed. */
  readonly ops?: number;
  /** Set if the way in which that pass used its threads settles the verdict. */
  readonly known?: 'one-thread' | 'no-overlap';
}

type Verdict = Diagnosis['verdict'];
type Finding = Pick<Diagnosis, 'verdict' | 'explanation'> & Partial<Diagnosis>;
type RunOptions = Omit<ExploreOptions, 'onProgress' | 'scenarios'> & { readonly rounds?: number };

const REASONS: Readonly<Record<Verdict, string>> = {
  'one-thread': 'One thread that does the work alone also fails, so look for a fault of logic.',
  race: 'One thread did as much work without a failure.',
  'no-overlap':
    'It fails even when only one call runs at a time. Look at what one thread does with the blocks of another, and at attach and detach.',
  unknown: 'One thread could not finish as much work in a few seconds: try --threads 1.',
};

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

function verdictOn({ isRace, steps }: ExploreFailure): Verdict {
  if (isRace === false) return 'one-thread';
  const isInterrupted = steps.some(
    ({ thread, action }, at) =>
      !/^(returns|begins)/.test(action) && (steps[at + 1] ?? steps[at]).thread !== thread,
  );
  return isInterrupted ? 'race' : 'no-overlap';
}

/** A race can end in any kind of failure. Any other example settles the verdict only if it fails alike. */
function withExample(verdict: Verdict, { kind }: Failure, explored: ExploreResult): Finding {
  const [example] = explored.failures;
  const shown = verdictOn(example);
  const found = { example, command: repeatCommands(explored)[0][1] };
  if (shown === 'race')
    return { ...found, verdict: shown, explanation: `${REASONS[verdict]} explore found a race:` };
  if (example.kind !== kind && !areBothDamage(example.kind, kind))
    return { ...found, verdict, explanation: `${REASONS[verdict]} explore found what may be another fault:` };
  return { ...found, verdict: shown, explanation: 'explore made it fail with no two calls at once:' };
}

async function find(
  failure: Failure,
  settings: PassSettings,
  ops: number,
  given: RunOptions,
  signal: AbortSignal,
): Promise<Finding> {
  const [start, { diagnosisMs }] = [performance.now(), settings.host];
  const timeoutMs = failure.kind === 'hang' ? Math.min(settings.timeoutMs, HANG_MS) : settings.timeoutMs;
  const { heapSize, rounds, durationMs } = given;
  const retry = new Retry(failure, { ...settings, timeoutMs }, ops, { signal, heapSize, rounds, durationMs });
  const retrying = (async (): Promise<Verdict> => {
    if (await retry.failsOnOneThread()) return 'one-thread';
    return (await retry.failsWithoutOverlap().catch(() => false)) ? 'no-overlap' : 'race';
  })().catch((): Verdict => 'unknown');
  const isSettled = (verdict: unknown): boolean => verdict === 'one-thread' || verdict === 'no-overlap';
  const settled = new AbortController();
  void retrying.then((verdict) => isSettled(verdict) && settled.abort());
  await Promise.race([retrying, delay(EXPLORE.starts * diagnosisMs, undefined, { ref: false })]);

  const options = exploreOptions(given, settings, failure);
  const { canSwitchThreads } = backendOf(settings.allocator);
  const explored =
    canSwitchThreads && !settled.signal.aborted
      ? await (await import('../../explore/run.js'))
          .exploreUntil(
            { ...options, seed: settings.seed, signal: AbortSignal.any([signal, settled.signal]) },
            start + EXPLORE.searchEnds * diagnosisMs,
            start + EXPLORE.shrinkingEnds * diagnosisMs,
          )
          .catch(() => undefined)
      : undefined;
  const verdict = await retrying;
  if (isSettled(verdict)) return { verdict, explanation: REASONS[verdict] };
  if (explored?.failures.length) return withExample(verdict, failure, explored);
  const words = ['explore', ...wordsOf(EXPLORE_OPTIONS, options), ...(options.traces ?? []).map(operand)];
  const command = canSwitchThreads || given.native ? commandLine(words, process.platform) : null;
  const why = canSwitchThreads
    ? 'explore found no failing schedule in a few seconds.'
    : `explore cannot run on ${settings.allocator.process ? 'native code' : 'a prebuilt .wasm file'}, but it can on ${given.native ? 'the WebAssembly build of this file' : 'source in C or C++'}.`;
  return { verdict, explanation: `${REASONS[verdict]} ${why}`, command };
}

/** Null if no failure needs a diagnosis. It rejects only when the caller's signal aborts. */
export async function diagnose(run: FailedRun, given: RunOptions): Promise<Diagnosis | null> {
  const { settings, failures, known } = run;
  const index = failures.findIndex(needsDiagnosis);
  const { threads, ops = 0 } = run.scenarios.find(({ name }) => name === failures[index]?.scenario) ?? {
    ...run,
    threads: settings.threads,
  };
  const { diagnosisMs } = settings.host;
  if (index < 0 || threads === 1 || diagnosisMs === 0) return null;
  const [start, late] = [performance.now(), new AbortController()];
  const timer = setInterval(() => {
    const fraction = (performance.now() - start) / diagnosisMs;
    if (fraction < 1) reportPhase('diagnosing', fraction);
    else late.abort();
  }, 100);
  const signal = AbortSignal.any([late.signal, given.signal ?? []].flat());
  const retried = { ...settings, threads, allocator: { ...settings.allocator, quiet: true } };
  const found: Finding = known
    ? { verdict: known, explanation: REASONS[known] }
    : await find(failures[index], retried, ops, given, signal).catch(
        (error): Finding => ({ verdict: 'unknown', explanation: `The diagnosis did not finish: ${error}` }),
      );
  clearInterval(timer);
  reportPhase('diagnosing', 1);
  given.signal?.throwIfAborted();
  return { summary: SUMMARIES[found.verdict], failure: index, example: null, command: null, ...found };
}
