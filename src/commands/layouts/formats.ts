import { formatsOf } from '../../report/formats.js';
import type { LayoutsResult } from './result.js';

export const LAYOUTS_FORMATS = formatsOf<LayoutsResult>({
  document: async (result) => (await import('./document.js')).layoutsDocument(result),
  histograms: ({ results, cacheContrast }) =>
    [...results, ...cacheContrast].map(({ label, threads, threadCache, latencyNs }) => [
      `${label}-t${threads}-${threadCache === false ? 'uncached-' : ''}`,
      latencyNs,
    ]),
});
