import type { Repeatable } from '../common/repeat.js';
import type { StressResult } from './result.js';

/** The settings that repeat a run. After a failure, that is only its first failing scenario. */
export function settingsToRepeat({ config, scenarios }: StressResult): Repeatable {
  const failed = scenarios.find(({ verdict }) => verdict === 'fail');
  const names = failed ? [failed.name] : config.scenarios;
  return {
    ...config,
    scenarios: names,
    heapSize: names.join() === 'replay' ? config.heapSize : config.scenarioHeapSize,
  };
}
