import type { Progress } from '../../engine/result.js';
import type { RunOptions } from '../common/options.js';
import type { ScenarioOption } from '../common/scenarios.js';

/** The flags of `stress`. An option that is left out has the same default as its flag. */
export interface StressOptions extends RunOptions, ScenarioOption {
  readonly onProgress?: (progress: Progress) => void;
}
