import { rank as rankBySpeed } from '../common/sweep/ranking.js';
import type { LayoutMeasurement, LayoutsResult, RankedLayout } from './result.js';

type Measured = Pick<LayoutsResult, 'results' | 'cacheContrast'>;

/** One measurement for each layout, at the most threads. With the cache off, they show the class locks. */
export function atMostThreads(
  { results, cacheContrast }: Measured,
  cache: 'on' | 'off',
): LayoutMeasurement[] {
  const most = Math.max(...results.map(({ threads }) => threads));
  return [...results, ...cacheContrast].filter(
    ({ threads, threadCache }) => threads === most && Boolean(threadCache) === (cache === 'on'),
  );
}

export function rank(measurements: readonly LayoutMeasurement[], recommended: string): RankedLayout[] {
  const places = rankBySpeed(measurements).map((place): RankedLayout => {
    const { layout, contendedShare, waitNsPerOp, hotBucket, saturationThreads, saturationBucket } =
      measurements.find(({ label }) => label === place.label) as LayoutMeasurement;
    return { layout, ...place, contendedShare, waitNsPerOp, hotBucket, saturationThreads, saturationBucket };
  });
  return places
    .sort((a, b) => Number(b.layout === recommended) - Number(a.layout === recommended))
    .map((place, index) => ({ ...place, rank: index + 1 }));
}
