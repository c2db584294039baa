import { formatsOf } from '../../report/formats.js';
import type { ExploreResult } from './result.js';

export const EXPLORE_FORMATS = formatsOf<ExploreResult>({
  document: async (result) => (await import('./document.js')).exploreDocument(result),
});
