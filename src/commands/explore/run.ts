import { Destination } from '../../util/destination.js';
import { InputError } from '../../util/input-error.js';
import { machineFacts } from '../../util/machine.js';
import { collectWarnings } from '../../util/warnings.js';
import { resolveOptions, validateOption, wholeIn } from '../common/options.js';
import { failureOf } from './event-log.js';
import type { ExploreConfig, ExploreOptions, ExploreResult } from './result.js';
import { pathFrom, savedText } from './saved.js';
import { type Catch, Search } from './search.js';
import { type ExploreTarget, replaySubject, searchSubject } from './subject.js';
import { TestThreads } from './test-threads.js';

export const DEFAULT_SCHEDULES = 5000;
export const DEFAULT_SECONDS = 20;
export const DEFAULT_TIMEOUT_SECONDS = 5;
const REPLAY_SCHEDULES = 500;

type Bounds = Pick<ExploreConfig, 'schedules' | 'durationMs'>;

function boundsOf({ schedules, durationMs, replay }: ExploreOptions): Bounds {
  validateOption('--schedules', schedules, 'a whole number from 1 up', wholeIn(1, Number.MAX_SAFE_INTEGER));
  if (schedules !== undefined || durationMs !== undefined) {
    return { schedules: schedules ?? null, durationMs: durationMs ?? null };
  }
  return {
    schedules: replay === undefined ? DEFAULT_SCHEDULES : REPLAY_SCHEDULES,
    durationMs: 1000 * DEFAULT_SECONDS,
  };
}

async function hunt(
  search: Search,
  subject: ExploreTarget,
  bounds: Bounds,
  { onProgress }: ExploreOptions,
): Promise<Catch | undefined> {
  const started = performance.now();
  for (let fraction = 0; fraction < 1; ) {
    const caught = await search.examine(subject.planOf(search.schedules));
    if (caught) return caught;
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

/** A file that cannot be written does not take the verdict with it. */
function save(
  path: string,
  { outcome }: Catch,
  subject: ExploreTarget,
  config: ExploreConfig,
  warn: (message: string) => void,
): string | null {
  const module = subject.allocator.options.path;
  const allocator = module ? pathFrom(path, module) : subject.name;
  try {
    new Destination(path).write(
      savedText({ ...config, ...outcome.script, allocator, failure: outcome.finding }),
    );
    return path;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    warn(`the failure was not saved: ${error.message}`);
    return null;
  }
}

function replayOf(
  { savedKind }: ExploreTarget,
  caught: Catch | undefined,
  schedules: number,
): ExploreResult['replay'] {
  if (savedKind === undefined) return null;
  if (!caught) return { savedKind, verdict: 'mended' };
  return {
    savedKind,
    verdict: schedules === 1 && caught.outcome.finding?.kind === savedKind ? 'repeated' : 'otherwise',
  };
}

/**
 * Runs small workloads under seeded schedules, one thread at a time, and shrinks the first failure. A faulty
 * allocator gives a result with `ok: false`; only bad input (InputError) and the abort signal reject.
 */
export async function runExplore(given: ExploreOptions = {}): Promise<ExploreResult> {
  const options = resolveOptions({
    ...given,
    timeoutMs: given.timeoutMs ?? 1000 * DEFAULT_TIMEOUT_SECONDS,
  });
  const bounds = boundsOf(given);
  const { warnings, warn } = collectWarnings(given.onWarning);
  const { replay } = given;
  const subject = await (replay === undefined
    ? searchSubject(given, options, warn)
    : replaySubject(replay, { ...given, heapSize: options.heapSize }, warn));
  const config: ExploreConfig = {
    inputs: options.traces,
    threads: given.threads ?? null,
    crossFree: given.crossFree ?? null,
    ...bounds,
    seed: subject.planOf(0).seed,
    allocator: subject.name,
    layout: subject.allocator.layout ?? null,
    threadCache: subject.allocator.threadCache ?? null,
    align: subject.allocator.alignment,
    heapSize: subject.heapBytes,
    timeoutMs: options.timeoutMs,
    replay: replay ?? null,
  };
  const crew = new TestThreads(subject.allocator, subject.heapBytes, options.timeoutMs, given.signal);
  try {
    const search = new Search(crew, options.timeoutMs, warn);
    const started = performance.now();
    const found = await hunt(search, subject, bounds, given);
    const seconds = (performance.now() - started) / 1000;
    const { schedules } = search;
    const isAsSaved = replay !== undefined && schedules === 1;
    const caught = found && !isAsSaved ? await search.shrink(found) : found;
    return {
      formatVersion: 1,
      ok: !caught,
      config,
      machine: machineFacts(),
      schedules,
      seconds,
      failures: caught ? [failureOf(caught)] : [],
      failingSeed: caught && replay === undefined ? caught.found.seed : null,
      savedTo: caught && given.save !== undefined ? save(given.save, caught, subject, config, warn) : null,
      replay: replayOf(subject, caught, schedules),
      warnings,
    };
  } finally {
    await crew.stop();
  }
}
