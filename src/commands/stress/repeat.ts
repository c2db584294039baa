import type { Repeatable } from '../common/repeat.js';
import type { StressResult } from './result.js';

/** The settings that repeat a run. After a failure, that is only its first failing scenario. */
export function settingsToRepeat({ config, scenarios, failures }: StressResult): Repeatable {
  const failed = scenarios.find(({ verdict }) => verdict === 'fail');
  const names = failed ? [failed.name] : config.scenarios;
  const { seed } = failures[0] ?? {};
  return {
    ...config,
    // Generated calls depend only on the seed of their own try.
    ...(seed !== undefined && { seed, rounds: 1, durationMs: null }),
    scenarios: names,
    heapSize: names.join() === 'replay' ? config.heapSize : config.scenarioHeapSize,
  };
}
