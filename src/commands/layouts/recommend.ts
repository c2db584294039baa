// Drops the layouts that are clearly worse, and chooses the finest of the rest. A choice by the smallest measured
// figure would change from run to run, whenever two layouts are nearly equal.

import { parseLayout } from '../../heap/layout.js';
import { shareText } from '../../report/text.js';
import { formatRate } from '../../util/units.js';
import { rank, sweepNotes } from '../common/sweep/ranking.js';
import type {
  LayoutMeasurement,
  LayoutsConfig,
  LayoutsResult,
  RankedLayout,
  Recommendation,
} from './result.js';

/** Contention and utilization vary from run to run, so only a difference this large counts. */
const CONTENTION_FACTOR = 1.3;
const CONTENTION_MARGIN = 0.005;
const UTILIZATION_FACTOR = 0.75;

type Measurements = readonly LayoutMeasurement[];

function keepFast(layouts: Measurements): Measurements {
  const tied = rank(layouts).filter(({ withinNoise }) => withinNoise);
  return layouts.filter(({ label }) => tied.some((one) => one.label === label));
}

function keepCompact(layouts: Measurements): Measurements {
  const most = Math.max(...layouts.map(({ utilization }) => utilization));
  return layouts.filter(({ utilization }) => utilization >= most * UTILIZATION_FACTOR);
}

function keepUncontended(layouts: Measurements): Measurements {
  const least = Math.min(...layouts.map(({ contendedShare }) => contendedShare));
  return layouts.filter((one) => one.contendedShare <= least * CONTENTION_FACTOR + CONTENTION_MARGIN);
}

export function bucketCount({ layout }: LayoutMeasurement): number {
  return parseLayout(layout).length + 1;
}

/** The best of the layouts other than `chosen`, where a lower `cost` is better. */
function runnerUp(
  layouts: Measurements,
  chosen: LayoutMeasurement,
  cost: (one: LayoutMeasurement) => number,
): LayoutMeasurement {
  return layouts.filter((one) => one !== chosen).sort((a, b) => cost(a) - cost(b))[0];
}

function choose(all: Measurements): { chosen: LayoutMeasurement; reason: string } {
  const fast = keepFast(all);
  const compact = keepCompact(fast);
  const [chosen] = keepUncontended(compact).toSorted((a, b) => bucketCount(b) - bucketCount(a));
  const because = (reason: string): ReturnType<typeof choose> => ({ chosen, reason });
  if (all.length === 1) return because('It is the only layout measured.');
  if (fast.length === 1) {
    const next = runnerUp(all, chosen, ({ opsPerSecond }) => -opsPerSecond);
    const speeds = `${formatRate(chosen.opsPerSecond)} against ${formatRate(next.opsPerSecond)}`;
    return because(`It is the fastest by more than the noise: ${speeds} for ${next.label}.`);
  }
  const tie = `Of the ${fast.length} layouts that tie for speed`;
  if (compact.length === 1) {
    const next = runnerUp(fast, chosen, ({ utilization }) => -utilization);
    const shares = `${shareText(chosen.utilization)} against ${shareText(next.utilization)}`;
    return because(`${tie}, it has the best utilization: ${shares} for ${next.label}.`);
  }
  const among =
    compact.length < fast.length
      ? `Of the ${compact.length} layouts that tie for speed and use memory well`
      : tie;
  const next = runnerUp(compact, chosen, ({ contendedShare }) => contendedShare);
  const [own, other] = [chosen, next].map(({ contendedShare }) => shareText(contendedShare));
  if (own !== other && chosen.contendedShare < next.contendedShare)
    return because(`${among}, it is the least contended: ${own} against ${other} for ${next.label}.`);
  return because(
    `${among}, none is much less contended, and it has the most buckets of those that are as good.`,
  );
}

function withoutSpaces(layout: string): string {
  return layout.replace(/\s/g, '');
}

function codeFor(layout: string, { threadCache, align }: LayoutsConfig): string {
  const settings = [
    'bytes: 64 << 20',
    ...(align === 8 ? [] : [`alignment: ${align}`]),
    ...(threadCache ? [] : ['threadCache: false']),
    `layout: '${layout}'`,
  ];
  return `SharedHeap.create({ ${settings.join(', ')} })`;
}

export function layoutFlag(layout: string): string {
  return `--layout ${withoutSpaces(layout)}`;
}

/** `classLocks` are the measurements at the most threads, with the cache off. */
export function recommend(classLocks: Measurements, config: LayoutsConfig): Recommendation {
  const { chosen, reason } = choose(classLocks);
  const { layout, label } = chosen;
  const code = config.threadCache === null ? null : codeFor(withoutSpaces(layout), config);
  return { layout, label, reason, flag: layoutFlag(layout), code };
}

type Measured = Pick<LayoutsResult, 'results' | 'cacheContrast'>;

/** One measurement for each layout, at the most threads. With the cache off, they show the class locks. */
export function atMaxThreads({ results, cacheContrast }: Measured, cache: 'on' | 'off'): LayoutMeasurement[] {
  const most = Math.max(...results.map(({ threads }) => threads));
  return [...results, ...cacheContrast].filter(
    ({ threads, threadCache }) => threads === most && Boolean(threadCache) === (cache === 'on'),
  );
}

export function rankLayouts(measurements: readonly LayoutMeasurement[], recommended: string): RankedLayout[] {
  const places = rank(measurements).map((place): RankedLayout => {
    const { layout, contendedShare, waitNsPerOp, hotBucket, saturationThreads, saturationBucket } =
      measurements.find(({ label }) => label === place.label) as LayoutMeasurement;
    return { layout, ...place, contendedShare, waitNsPerOp, hotBucket, saturationThreads, saturationBucket };
  });
  return places
    .sort((a, b) => Number(b.layout === recommended) - Number(a.layout === recommended))
    .map((place, index) => ({ ...place, rank: index + 1 }));
}

/** The reasons, if any, why the ranking may mislead. */
export function notesOn(
  ranked: readonly LayoutMeasurement[],
  config: LayoutsConfig,
  cores: number,
): string[] {
  const oneLock = `${config.allocator} runs behind one lock, so its layout changes the search and the fit, and not which lock is taken.`;
  return [...sweepNotes(ranked, config.repeats, cores), ...(config.threadCache === null ? [oneLock] : [])];
}
