import { sum } from '../../util/statistics.js';
import type { Warn } from '../../util/warnings.js';
import { NEVER_REUSES } from '../growth/leak-pass.js';
import type { Failure, ScenarioName, ScenarioResult } from '../result.js';
import type { PassHooks } from '../workers/coordinator.js';
import { Pool } from '../workers/pool.js';
import type { PassSettings } from '../workload/settings.js';
import { wasteOf } from '../workload/workload.js';
import { SYNTHETIC_SCENARIOS } from './scenarios.js';
import type { Trial } from './trial.js';

/** More threads would need more memory and time, and the faults that these scenarios look for need few. */
export const MOST_SCENARIO_THREADS = 16;

type SyntheticName = keyof typeof SYNTHETIC_SCENARIOS;

export interface ScenarioOptions extends PassHooks {
  /** A scenario is repeated with the next seed, until both of these are reached. */
  readonly rounds?: number;
  readonly durationMs?: number;
  /** The size that the user chose, if any. */
  readonly heapSize?: number;
}

export interface ScenarioOutcome {
  readonly results: readonly ScenarioResult[];
  readonly failures: readonly Failure[];
}

async function repeat(
  name: SyntheticName,
  pool: Pool,
  settings: PassSettings,
  options: ScenarioOptions,
): Promise<Trial[]> {
  const { rounds = 1, durationMs = 0, signal } = options;
  const scenario = SYNTHETIC_SCENARIOS[name];
  const start = performance.now();
  const trials: Trial[] = [];
  for (let fraction = 0; fraction < 1; ) {
    options.onProgress?.({ pass: 'checked', scenario: name, fraction });
    const seed = (settings.seed + trials.length) >>> 0;
    const heapSize = options.heapSize ?? settings.allocator.program?.poolBytes;
    const trial = await scenario.run(pool, { ...settings, seed }, { signal }, heapSize);
    trials.push(trial);
    if (trial.skipped || trial.failures.length > 0) break;
    fraction = Math.min(
      trials.length / rounds,
      durationMs > 0 ? (performance.now() - start) / durationMs : 1,
    );
  }
  return trials;
}

function resultOf(
  name: ScenarioName,
  threads: number,
  trials: readonly Trial[],
  seconds: number,
): ScenarioResult {
  const { failures, skipped, note } = trials[trials.length - 1];
  const counts = trials.flatMap((trial) => trial.counts);
  const largest = (key: 'highestAddress' | 'peakLiveBytes'): number =>
    counts.reduce((most, one) => Math.max(most, one[key]), 0);
  return {
    name,
    verdict: failures.length > 0 ? 'fail' : skipped ? 'skipped' : 'pass',
    note: failures[0]?.kind ?? note,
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
  options: ScenarioOptions,
  warn: Warn,
  earlier: readonly Failure[] = [],
): Promise<ScenarioOutcome> {
  const results: ScenarioResult[] = [];
  const failures: Failure[] = [];
  const pool = new Pool(MOST_SCENARIO_THREADS);
  const afterHang: Trial = { note: 'an earlier scenario hung', counts: [], failures: [], skipped: true };
  try {
    for (const name of names.filter((one): one is SyntheticName => one !== 'replay')) {
      const { leastThreads, mostThreads = pool.size } = SYNTHETIC_SCENARIOS[name];
      const threads = Math.max(leastThreads, Math.min(settings.threads, mostThreads));
      const start = performance.now();
      const hasHung = [...earlier, ...failures].some(({ kind }) => kind === 'hang');
      const trials = hasHung ? [afterHang] : await repeat(name, pool, { ...settings, threads }, options);
      results.push(resultOf(name, threads, trials, (performance.now() - start) / 1000));
      failures.push(
        ...trials.flatMap((trial) => trial.failures).map((failure) => ({ ...failure, scenario: name })),
      );
      for (const { warning } of trials) {
        if (warning && !(warning === NEVER_REUSES && wasteOf(settings.allocator))) warn(warning);
      }
    }
  } finally {
    await pool.stop();
  }
  return { results, failures };
}
