import { formatsOf } from '../../report/formats.js';
import type { CompareResult } from './result.js';

export const COMPARE_FORMATS = formatsOf<CompareResult>({
  document: async (result) => (await import('./document.js')).compareDocument(result),
  // A label may be a path, so it cannot be a file name as it is. The number keeps the names apart.
  histograms: ({ results, config }) =>
    results.map(({ allocator, label, threads, latencyNs }) => [
      `${1 + config.allocators.indexOf(allocator)}-${label.replace(/[^\w.-]+/g, '_')}-t${threads}-`,
      latencyNs,
    ]),
});
