import { backendOf } from '../../allocators/registry.js';
import { sum } from '../../util/statistics.js';
import type { Warn } from '../../util/warnings.js';
import { NEVER_REUSES } from '../growth/leak-pass.js';
import type { Failure, ScenarioName, ScenarioResult } from '../result.js';
import type { PassHooks } from '../workers/coordinator.js';
import type { PassSettings } from '../workers/host.js';
import type { Pool } from '../workers/pool.js';
import { type Scenario, ScenarioContext, type ScenarioRound } from './scenario.js';

/** More threads would need more memory and time, and the faults that these scenarios look for need few. */
const MAX_SCENARIO_THREADS = 16;

export interface Repeats extends PassHooks {
  /** A scenario is repeated with the next seed, until both of these are reached. */
  readonly rounds?: number;
  readonly durationMs?: number;
  /** The size that the user chose, if any. */
  readonly heapSize?: number;
}

async function repeat(
  name: ScenarioName,
  scenario: Scenario,
  pool: Pool,
  settings: PassSettings,
  options: Repeats,
): Promise<ScenarioRound[]> {
  const { rounds: minRounds = 1, durationMs = 0, signal } = options;
  const start = performance.now();
  const rounds: ScenarioRound[] = [];
  for (let fraction = 0; fraction < 1; ) {
    options.onProgress?.({ pass: 'checked', scenario: name, fraction });
    const seed = (settings.seed + rounds.length) >>> 0;
    const { allocator } = settings;
    const heapSize = options.heapSize ?? (allocator.capacity ? undefined : backendOf(allocator).poolBytes);
    const round = await scenario.runRound(
      new ScenarioContext(pool, { ...settings, seed }, { signal }, heapSize),
    );
    rounds.push(round);
    if (round.skipped || round.failures.length > 0) break;
    fraction = Math.min(
      rounds.length / minRounds,
      durationMs > 0 ? (performance.now() - start) / durationMs : 1,
    );
  }
  return rounds;
}

/** Different calls may end in one assertion or one crash. That is one fault, so only the first of them is kept. */
function distinct(failures: readonly Failure[]): Failure[] {
  const placeOf = ({ kind, stack }: Failure): string | undefined =>
    kind === 'exception' ? stack?.split('\n')[0] : undefined;
  return failures.filter(
    (failure) =>
      !placeOf(failure) || failure === failures.find((other) => placeOf(other) === placeOf(failure)),
  );
}

function resultOf(
  name: ScenarioName,
  threads: number,
  rounds: readonly ScenarioRound[],
  seconds: number,
): ScenarioResult {
  const { failures, skipped, note } = rounds[rounds.length - 1];
  const counts = rounds.flatMap((round) => round.counts);
  const largest = (key: 'highestAddress' | 'peakLiveBytes'): number =>
    counts.reduce((most, one) => Math.max(most, one[key]), 0);
  return {
    name,
    verdict: failures.length > 0 ? 'fail' : skipped ? 'skipped' : 'pass',
    note: [...new Set(failures.map(({ kind }) => kind))].join(', ') || note,
    threads,
    ops: sum(counts.map(({ ops }) => ops)),
    seconds,
    peakHeapBytes: largest('highestAddress'),
    peakLiveBytes: largest('peakLiveBytes'),
  };
}

/**
 * Runs each of the named scenarios except `replay`. A failure ends only its own scenario. But after a hang the
 * rest are skipped, since each could take the whole timeout too.
 */
export async function runScenarios(
  names: readonly ScenarioName[],
  settings: PassSettings,
  options: Repeats,
  warn: Warn,
  earlier: readonly Failure[] = [],
): Promise<{ results: ScenarioResult[]; failures: Failure[] }> {
  const results: ScenarioResult[] = [];
  const failures: Failure[] = [];
  const pool = settings.host.newPool(MAX_SCENARIO_THREADS);
  try {
    for (const name of names.filter((one) => one !== 'replay')) {
      const scenario: Scenario = (await import(`./${name}.js`)).scenario;
      const { minThreads, maxThreads = pool.size } = scenario;
      const threads = Math.max(minThreads, Math.min(settings.threads, maxThreads));
      const start = performance.now();
      const hasHung = [...earlier, ...failures].some(({ kind }) => kind === 'hang');
      const obstacle = hasHung
        ? 'an earlier scenario hung'
        : settings.allocator.process && scenario.notInProcess;
      const rounds: ScenarioRound[] = obstacle
        ? [{ note: obstacle, counts: [], failures: [], skipped: true }]
        : await repeat(name, scenario, pool, { ...settings, threads }, options);
      results.push(resultOf(name, threads, rounds, (performance.now() - start) / 1000));
      failures.push(
        ...distinct(rounds.flatMap((round) => round.failures)).map((failure) => ({
          ...failure,
          scenario: name,
        })),
      );
      for (const warning of rounds.flatMap(({ warnings = [] }) => warnings)) {
        if (!(warning === NEVER_REUSES && backendOf(settings.allocator).waste)) warn(warning);
      }
    }
  } finally {
    await pool.stop();
  }
  return { results, failures };
}
