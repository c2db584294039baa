import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { backendOf } from '../../allocators/registry.js';
import { withAdvice } from '../../engine/checks/null-result.js';
import { ScheduleRunner } from '../../engine/scheduler/schedule-runner.js';
import { type FoundFailure, Search } from '../../engine/scheduler/search.js';
import { Destination, unusedPath } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { machineFacts } from '../../util/machine.js';
import { collectWarnings, type Warn } from '../../util/warnings.js';
import { allocatorConfig } from '../common/allocator.js';
import { configOf, resolveOptions } from '../common/option-table.js';
import { assertReplaceable } from '../common/stored-json.js';
import { failureOf } from './failure-steps.js';
import { DEFAULT_SCHEDULES, DEFAULT_SECONDS, EXPLORE_OPTIONS, type ExploreOptions } from './options.js';
import type { ExploreConfig, ExploreResult } from './result.js';
import { asTraceText, KIND, pathFrom, savedText, withPaths } from './saved.js';
import { type ExploreTarget, replayTarget, searchTarget } from './target.js';

const REPLAY_SCHEDULES = 500;

type Bounds = Pick<ExploreConfig, 'schedules' | 'durationMs'>;

function boundsOf({ schedules, durationMs, replay }: ExploreOptions): Bounds {
  if (schedules !== undefined || durationMs !== undefined) {
    return { schedules: schedules ?? null, durationMs: durationMs ?? null };
  }
  return {
    schedules: replay === undefined ? DEFAULT_SCHEDULES : REPLAY_SCHEDULES,
    durationMs: 1000 * DEFAULT_SECONDS,
  };
}

async function findFailure(
  search: Search,
  target: ExploreTarget,
  bounds: Bounds,
  { onProgress }: ExploreOptions,
  until: number,
): Promise<FoundFailure | undefined> {
  const started = performance.now();
  for (let fraction = 0; fraction < 1 && performance.now() < until; ) {
    const failure = await search.examine(target.scheduleAt(search.schedules));
    if (failure) return failure;
    const { schedules } = search;
    const elapsedMs = performance.now() - started;
    fraction = Math.max(
      schedules / (bounds.schedules ?? Infinity),
      elapsedMs / (bounds.durationMs ?? Infinity),
    );
    onProgress?.({ schedules, fraction: Math.min(1, fraction) });
  }
  return undefined;
}

/** If the file cannot be written, it only warns, so that the user still gets the report. */
function tryToWrite(path: string, text: string, warn: Warn): string | null {
  try {
    new Destination(path).write(text);
    return path;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    warn(`the failure was not saved: ${error.message}`);
    return null;
  }
}

function save(
  path: string,
  { result: { script, fault } }: FoundFailure,
  target: ExploreTarget,
  config: ExploreConfig,
  warn: Warn,
): Pick<ExploreResult, 'savedTo' | 'savedTrace'> {
  const module = target.allocator.options.path;
  const allocator = module ? pathFrom(path, module) : target.name;
  const compile =
    backendOf(target.allocator).build &&
    withPaths(target.compileOptions, (file) => pathFrom(path, resolve(file)));
  const savedTo = tryToWrite(
    path,
    savedText({ ...config, ...script, allocator, compile, failure: fault }),
    warn,
  );
  const trace = savedTo !== null && statSync(path).isFile() && asTraceText(script, target.heapBytes);
  return {
    savedTo,
    savedTrace: trace ? tryToWrite(unusedPath(path.replace(/\.json$/i, ''), '.rep'), trace, warn) : null,
  };
}

function replayOf(
  { savedKind }: ExploreTarget,
  failure: FoundFailure | undefined,
  schedules: number,
): ExploreResult['replay'] {
  if (savedKind === undefined) return null;
  if (!failure) return { savedKind, verdict: 'mended' };
  return {
    savedKind,
    verdict: schedules === 1 && failure.result.fault?.kind === savedKind ? 'repeated' : 'otherwise',
  };
}

/**
 * Looks for races: runs short lists of operations under seeded schedules, one thread at a time, and shrinks
 * the first failure. A faulty allocator gives a result with `ok: false`. The promise rejects only for bad
 * input (InputError) and for the abort signal.
 */
export function runExplore(given: ExploreOptions = {}): Promise<ExploreResult> {
  return exploreUntil(given, Infinity, Infinity);
}

/** The two times are on the clock of `performance.now`. */
export async function exploreUntil(
  given: ExploreOptions,
  searchEnd: number,
  shrinkingEnd: number,
): Promise<ExploreResult> {
  const options = resolveOptions(EXPLORE_OPTIONS, given);
  const bounds = boundsOf(given);
  const { warnings, failedWarnings, warn, warnOfAllocator } = collectWarnings(given);
  const { replay } = given;
  await assertReplaceable(given.save, KIND, 'saved failure');
  const target = await (replay === undefined
    ? searchTarget(options, warn)
    : replayTarget(replay, { ...given, heapSize: options.heapSize }, warn));
  const config = configOf(EXPLORE_OPTIONS, options, {
    ...bounds,
    seed: target.scheduleAt(0).seed,
    allocator: target.name,
    ...allocatorConfig(target.allocator, target.compileOptions),
    heapSize: target.heapBytes,
  });
  const runner = new ScheduleRunner(target.allocator, target.heapBytes, options.timeoutMs, given.signal);
  try {
    const search = new Search(runner, options.timeoutMs, warnOfAllocator);
    const started = performance.now();
    const found = await findFailure(search, target, bounds, given, searchEnd);
    const seconds = (performance.now() - started) / 1000;
    const { schedules } = search;
    const isAsSaved = replay !== undefined && schedules === 1;
    const failure = found && !isAsSaved ? await search.shrink(found, shrinkingEnd) : found;
    return {
      formatVersion: 1,
      ok: !failure && failedWarnings.length === 0,
      config,
      machine: machineFacts(),
      schedules,
      seconds,
      failures: failure ? [withAdvice(failureOf(failure), target.advice)] : [],
      failingSeed: failure && replay === undefined ? failure.found.seed : null,
      ...(failure && given.save !== undefined
        ? save(given.save, failure, target, config, warn)
        : { savedTo: null, savedTrace: null }),
      replay: replayOf(target, failure, schedules),
      warnings,
      failedWarnings,
    };
  } finally {
    await runner.stop();
  }
}
