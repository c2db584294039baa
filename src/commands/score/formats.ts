import { formatsOf } from '../../report/formats.js';
import type { ScoreResult } from './result.js';

export const SCORE_FORMATS = formatsOf<ScoreResult>({
  document: async (result) => (await import('./document.js')).scoreDocument(result),
});
