import { hottestFirst, totalOf } from '../../engine/measure/lock-totals.js';
import { type Colors, fittedTable, shareText, table, wrap } from '../../report/text.js';
import { formatCount, formatNs, plural } from '../../util/units.js';
import type { LayoutMeasurement, LayoutsResult, RankedLayout } from './result.js';

const BUCKETS_SHOWN = 5;
const THREAD_COUNTS_PER_TABLE = 4;

function mops({ opsPerSecond }: LayoutMeasurement): string {
  const millions = opsPerSecond / 1e6;
  return millions >= 100 ? millions.toFixed(0) : millions.toPrecision(3);
}

function titled(title: string, rows: string[][], colors: Colors): string[] {
  return [colors.bold(title), ...fittedTable(rows, '  ', colors.dim)];
}

function footnote(text: string, colors: Colors): string[] {
  return wrap(text, '').map(colors.dim);
}

export function conditionsOf({
  threads,
  threadCache,
}: Pick<LayoutMeasurement, 'threads' | 'threadCache'>): string {
  return plural(threads, 'thread') + (threadCache === null ? '' : `, cache ${threadCache ? 'on' : 'off'}`);
}

/** The measurements at the most threads, in the order of the ranking. */
export function inRankOrder(
  { ranking }: LayoutsResult,
  from: readonly LayoutMeasurement[],
): LayoutMeasurement[] {
  return ranking.flatMap(({ layout }) => from.findLast((one) => one.layout === layout) ?? []);
}

function standing(
  { rank, withinNoise }: RankedLayout,
  one: LayoutMeasurement,
  best: LayoutMeasurement,
): string {
  if (rank === 1) return 'fastest';
  return withinNoise
    ? 'within noise'
    : `${Math.round(100 * (1 - one.opsPerSecond / best.opsPerSecond))}% slower`;
}

export function rankingTable(result: LayoutsResult, colors: Colors): string[] {
  const ranked = inRankOrder(result, result.results);
  const rows = ranked.map((one, index) => [
    `${one.layout === result.recommended ? '*' : ' '} ${one.label}`,
    mops(one),
    one.samples.length > 1
      ? `±${Math.round((50 * (one.spread.high - one.spread.low)) / one.opsPerSecond)}%`
      : '-',
    standing(result.ranking[index], one, ranked[0]),
    formatNs(one.p99Ns),
    `${Math.round(100 * one.utilization)}%`,
    shareText(one.contendedShare),
  ]);
  const head = ['  layout', 'Mops/s', 'spread', 'verdict', 'p99', 'utilization', 'contended'];
  const repeats = plural(result.config.repeats, 'repeat');
  return [
    ...titled(`Ranking on ${conditionsOf(ranked[0])}`, [head, ...rows], colors),
    ...footnote(
      `* recommended. Mops/s is the median of ${repeats}, and the spread holds half of them. Contended is the share of lock acquisitions that had to wait.`,
      colors,
    ),
  ];
}

export function scalingTables({ config, ranking, results }: LayoutsResult, colors: Colors): string[][] {
  const [fewest, ...others] = config.threads;
  const cell = (one: LayoutMeasurement): string =>
    one.threads === fewest ? mops(one) : `${mops(one)} (${one.scaling?.toFixed(2)}×)`;
  const tables: string[][] = [];
  for (let from = 0; from < others.length; from += THREAD_COUNTS_PER_TABLE - 1) {
    const counts = [fewest, ...others.slice(from, from + THREAD_COUNTS_PER_TABLE - 1)];
    const rows = ranking.map(({ layout, label }) => [
      `  ${label}`,
      ...results.filter((one) => one.layout === layout && counts.includes(one.threads)).map(cell),
    ]);
    const head = ['  layout', ...counts.map((count) => plural(count, 'thread'))];
    tables.push(titled('Scaling, in Mops/s of all threads', [head, ...rows], colors));
  }
  return tables;
}

export function cacheTable(result: LayoutsResult, colors: Colors): string[] {
  if (result.cacheContrast.length === 0) return [];
  const both = [inRankOrder(result, result.results), inRankOrder(result, result.cacheContrast)];
  const [on, off] = result.config.threadCache ? both : both.reverse();
  const figures = [
    mops,
    (one: LayoutMeasurement): string => one.acquisitionsPerOp.toFixed(3),
    (one: LayoutMeasurement): string => shareText(one.contendedShare),
  ];
  const columns = figures.map((figure) =>
    table(
      on.map((one, index) => ['', figure(off[index]), '→', figure(one)]),
      ' ',
    ),
  );
  const rows = on.map(({ label }, index) => [`  ${label}`, ...columns.map((column) => column[index])]);
  const title = `Thread cache off → on, on ${plural(on[0].threads, 'thread')}`;
  return titled(title, [['  layout', 'Mops/s', 'locks per op', 'contended'], ...rows], colors);
}

export function hotBucketTable(measurements: readonly LayoutMeasurement[], colors: Colors): string[] {
  const rows = measurements.map(({ label, locks, hotBucket }) => {
    const hot = locks.find(({ name }) => name === hotBucket);
    const figures = hot
      ? [hot.name, shareText(hot.contended / totalOf(locks, 'contended')), formatNs(hot.waitNs)]
      : ['none', '-', '-'];
    return [`  ${label}`, formatCount(locks.filter(({ maxSize }) => maxSize > 0).length), ...figures];
  });
  const head = ['  layout', 'buckets', 'hot bucket (bytes)', 'of all contention', 'waited'];
  return titled(`Hot buckets on ${conditionsOf(measurements[0])}`, [head, ...rows], colors);
}

/** The hottest few, or with `all` every one that was used, by size. */
export function bucketTable(one: LayoutMeasurement, all: boolean, colors: Colors): string[] {
  const used = hottestFirst(one.locks);
  const shown = all ? one.locks.filter((lock) => used.includes(lock)) : used.slice(0, BUCKETS_SHOWN);
  const title = `Buckets of ${one.label} on ${conditionsOf(one)}`;
  if (used.length === 0) return [colors.bold(title), '  No lock was taken once the heap was warm.'];
  const rows = shown.map(({ name, acquisitions, contended, waitNs }) => [
    `  ${name}`,
    formatCount(acquisitions),
    shareText(contended / acquisitions),
    formatNs(waitNs),
  ]);
  const hidden = used.length - shown.length;
  return [
    ...titled(title, [['  bytes', 'acquired', 'contended', 'waited'], ...rows], colors),
    ...(hidden > 0
      ? footnote(`And ${hidden} more; --verbose lists every bucket of every layout.`, colors)
      : []),
  ];
}
