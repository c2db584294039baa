// Ranks the layouts by their counts, and recommends one. No time goes into either, so both are the same in every run.

import type { Sharing } from '../../engine/measure/sharing/count.js';
import { MAX_HEAP_BYTES, powerOfTwoAbove } from '../../engine/workload/workload.js';
import { shareText } from '../../report/text.js';
import { formatCount, MiB } from '../../util/units.js';
import { DEFAULT_ALIGN } from '../common/options.js';
import { type Rank, rank } from '../common/sweep/ranking.js';
import type { CountedLayout } from './count.js';
import type { LayoutMeasurement, LayoutsConfig, RankedLayout, Recommendation } from './result.js';
import type { Timed } from './timing.js';

/** A layout is clearly less contended than another if its chance of a collision is below this share of the other's. */
const CLEARLY_LESS = 0.8;
/** A layout wastes memory if its utilization is below this share of the best. Where a few large blocks land moves it by a tenth. */
const WASTEFUL = 0.75;
/** A lock that is taken this rarely is held for about a hundredth of the time, so it could serve a hundred threads. */
const RARE_PER_OP = 0.01;
/** A heap with thread caches reaches about twice its live bytes. */
const HEAP_FACTOR = 2;

type Counts = Pick<CountedLayout, 'layout' | 'label' | 'sharing'>;

function wastesMemory(one: Counts, all: readonly Counts[]): boolean {
  return one.sharing.utilization < WASTEFUL * Math.max(...all.map(({ sharing }) => sharing.utilization));
}

/** Layouts with equal counts keep the order in which they were given. */
function bestFirst<C extends Counts>(all: readonly C[]): C[] {
  return all.toSorted(
    (a, b) =>
      Number(wastesMemory(a, all)) - Number(wastesMemory(b, all)) ||
      a.sharing.collisionChance - b.sharing.collisionChance,
  );
}

/** Why `best` is clearly better than `usual`; undefined if it is not. */
function advantageOf(best: Counts, usual: Counts, all: readonly Counts[]): string | undefined {
  const versus = (figure: 'collisionChance' | 'utilization'): string =>
    `${shareText(best.sharing[figure])}, against ${shareText(usual.sharing[figure])} with ${usual.label}`;
  // A layout can lower the chance merely by taking more locks, so the collisions for each call must fall too.
  const perCall = ({ sharing }: Counts): number => sharing.collisionChance * sharing.locksPerOp ** 2;
  const isLess = (figure: (one: Counts) => number): boolean => figure(best) < CLEARLY_LESS * figure(usual);
  if (isLess(({ sharing }) => sharing.collisionChance) && isLess(perCall))
    return `The chance that two threads want the same lock is ${versus('collisionChance')}.`;
  return wastesMemory(usual, all) ? `Its utilization is ${versus('utilization')}.` : undefined;
}

function reasonToKeep(best: Counts, usual: Counts, all: readonly Counts[]): string {
  if (all.length === 1) return 'It is the only layout measured.';
  const looksBetter = best.sharing.collisionChance < CLEARLY_LESS * usual.sharing.collisionChance;
  const why = looksBetter ? ` ${best.label} has a lower chance of a collision, but takes more locks.` : '';
  return `No layout is clearly better than ${usual.label}.${why}`;
}

function cacheNoteOn(label: string, cached?: Sharing): string | null {
  if (!cached || cached.busiestLockPerOp >= RARE_PER_OP) return null;
  const calls = formatCount(Number((1 / cached.busiestLockPerOp).toPrecision(2)));
  const traffic =
    cached.words.length > 0 ? `the busiest lock is taken once in ${calls} calls` : 'no lock is shared';
  return `With the thread cache on and ${label}, ${traffic}. The rest of this report is for the cache off.`;
}

function withoutSpaces(layout: string): string {
  return layout.replace(/\s/g, '');
}

function codeFor(layout: string, { threadCache, align }: LayoutsConfig, needBytes: number): string {
  const mebibytes = powerOfTwoAbove((HEAP_FACTOR * needBytes) / MiB);
  const settings = [
    `bytes: ${Math.min(mebibytes, MAX_HEAP_BYTES / MiB)} * 2 ** 20`,
    ...(align === DEFAULT_ALIGN ? [] : [`alignment: ${align}`]),
    ...(threadCache ? [] : ['threadCache: false']),
    `layout: '${layout}'`,
  ];
  return `SharedHeap.create({ ${settings.join(', ')} })`;
}

export function layoutFlag(layout: string): string {
  return `--layout ${withoutSpaces(layout)}`;
}

/**
 * `usual` is recommended unless another layout is clearly better. `cached` is its count with the cache on, and
 * `needBytes` is the most that the threads need at once.
 */
export function recommend(
  all: readonly Counts[],
  usual: Counts,
  config: LayoutsConfig,
  needBytes: number,
  cached?: Sharing,
): Recommendation {
  const [best] = bestFirst(all);
  const advantage = advantageOf(best, usual, all);
  const { layout, label } = advantage ? best : usual;
  return {
    layout,
    label,
    reason: advantage ?? reasonToKeep(best, usual, all),
    isClearlyBetter: advantage !== undefined,
    cacheNote: cacheNoteOn(usual.label, cached),
    flag: layoutFlag(layout),
    code: config.threadCache === null ? null : codeFor(withoutSpaces(layout), config, needBytes),
  };
}

/** One measurement for each layout, at the most threads. With the cache off, they show the class locks. */
export function atMaxThreads({ results, cacheContrast }: Timed, cache: 'on' | 'off'): LayoutMeasurement[] {
  const max = Math.max(...results.map(({ threads }) => threads));
  return [...results, ...cacheContrast].filter(
    ({ threads, threadCache }) => threads === max && Boolean(threadCache) === (cache === 'on'),
  );
}

/** `measurements` are those at the most threads, with the cache off. */
export function rankLayouts(measurements: readonly LayoutMeasurement[], recommended: string): RankedLayout[] {
  const speeds = rank(measurements);
  const all = measurements.map((one) => ({ ...one, sharing: one.counted }));
  return bestFirst(all)
    .sort((a, b) => Number(b.layout === recommended) - Number(a.layout === recommended))
    .map((one, index) => {
      const { layout, contendedShare, waitNsPerOp, hotBucket, saturationThreads, saturationBucket } = one;
      return {
        layout,
        ...(speeds.find(({ label }) => label === one.label) as Rank),
        rank: index + 1,
        collisionChance: one.counted.collisionChance,
        busiestLockPerOp: one.counted.busiestLockPerOp,
        ...{ contendedShare, waitNsPerOp, hotBucket, saturationThreads, saturationBucket },
      };
    });
}
