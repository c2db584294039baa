import { formatsOf } from '../../report/formats.js';
import { repeatCommand } from '../common/repeat.js';
import { settingsToRepeat } from './repeat.js';
import type { StressResult } from './result.js';

export const STRESS_FORMATS = formatsOf<StressResult>({
  document: async (result) => (await import('./document.js')).stressDocument(result),
  extraKeys: (result) => ({ repeat: repeatCommand(settingsToRepeat(result), result.machine.platform) }),
  histograms: ({ latencyNs }) => [['', latencyNs]],
});
