import type { Progress } from '../../engine/result.js';
import type { RunOptions } from '../common/options.js';

/** The flags of `stress`. An option that is left out has the same default as its flag. */
export interface StressOptions extends RunOptions {
  readonly onProgress?: (progress: Progress) => void;
}
