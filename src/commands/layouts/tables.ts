// The sections of a layouts report that are tables. Their rows are indented under their titles.
import { hottestFirst, totalOf } from '../../engine/measure/lock-totals.js';
import type { Cell, Section, Table } from '../../report/document.js';
import { shareText } from '../../report/text.js';
import { table } from '../../report/text-table.js';
import { formatCount, formatNs, formatRate, plural } from '../../util/units.js';
import { lockTable, NO_LOCK_TAKEN, note } from '../common/document-parts.js';
import {
  INDENT,
  mops,
  scalingText,
  spreadText,
  titled,
  verdictText,
} from '../common/sweep/document-parts.js';
import type { LayoutMeasurement, LayoutsResult, RankedLayout } from './result.js';

const HOTTEST_BUCKETS = 5;

type Measurements = readonly LayoutMeasurement[];

export function conditionsOf({
  threads,
  threadCache,
}: Pick<LayoutMeasurement, 'threads' | 'threadCache'>): string {
  return plural(threads, 'thread') + (threadCache === null ? '' : `, cache ${threadCache ? 'on' : 'off'}`);
}

/** Each layout's measurement at the most threads, in the order of the ranking. */
export function inRankOrder({ ranking }: LayoutsResult, from: Measurements): Measurements {
  return ranking.flatMap(({ layout }) => from.findLast((one) => one.layout === layout) ?? []);
}

function layoutTable(head: readonly string[], rows: Table['rows']): Table {
  return { kind: 'table', head: [`${INDENT}layout`, ...head], rows };
}

function ratioTable(ranking: readonly RankedLayout[]): Table {
  const rows = ranking.map(({ label, versusBest: { ratio, low, high } }) => [
    label,
    `${ratio.toFixed(2)}×`,
    low === null || high === null ? '-' : `${low.toFixed(2)} to ${high.toFixed(2)}`,
  ]);
  return { ...layoutTable(['ratio', '95% interval'], rows), folded: 'Against the fastest', detail: 'file' };
}

function measurementTable(all: Measurements): Table {
  const fastest = Math.max(1, ...all.map(({ opsPerSecond }) => opsPerSecond));
  const rows = all.map((one): Cell[] => [
    `${one.label}, ${conditionsOf(one)}`,
    { text: formatRate(one.opsPerSecond), bar: one.opsPerSecond / fastest },
    `${formatRate(one.spread.low)} to ${formatRate(one.spread.high)}`,
    scalingText(one),
    formatNs(one.p99Ns),
    shareText(one.utilization),
    shareText(one.contendedShare),
    one.hotBucket ?? '-',
  ]);
  const head = ['throughput', 'quartiles', 'scaling', 'p99', 'utilization', 'contended', 'hot bucket'];
  return { ...layoutTable(head, rows), folded: 'Every measurement', detail: 'file' };
}

export function rankingSection(result: LayoutsResult): Section {
  const { ranking, recommended, results, cacheContrast, config } = result;
  const ranked = inRankOrder(result, results);
  const rows = ranked.map((one, index): Cell[] => [
    `${one.layout === recommended ? '* ' : INDENT}${one.label}`,
    { text: mops(one), bar: ranking[index].versusBest.ratio },
    spreadText(one),
    verdictText(ranking[index]),
    formatNs(one.p99Ns),
    `${Math.round(100 * one.utilization)}%`,
    shareText(one.contendedShare),
  ]);
  return titled(
    `Ranking on ${conditionsOf(ranked[0])}`,
    layoutTable(['Mops/s', 'spread', 'verdict', 'p99', 'utilization', 'contended'], rows),
    note(
      `* recommended. Mops/s is the geometric mean of ${plural(config.repeats, 'repeat')}, and the spread holds half of them. Contended is the share of lock acquisitions that had to wait.`,
    ),
    ratioTable(ranking),
    measurementTable([...results, ...cacheContrast]),
  );
}

/** For an allocator that has a thread cache. */
export function cacheSection(result: LayoutsResult): Section {
  const both = [inRankOrder(result, result.results), inRankOrder(result, result.cacheContrast)];
  const [on, off] = result.config.threadCache ? both : both.reverse();
  const figures: readonly ((one: LayoutMeasurement) => string)[] = [
    mops,
    ({ acquisitionsPerOp }) => acquisitionsPerOp.toFixed(3),
    ({ contendedShare }) => shareText(contendedShare),
  ];
  // Each column is a small table of its own, so that its arrows line up in the terminal.
  const columns = figures.map((figure) =>
    table(
      on.map((one, index) => [figure(off[index]), '→', figure(one)]),
      ' ',
      0,
    ),
  );
  const rows = on.map(({ label }, index) => [INDENT + label, ...columns.map((column) => column[index])]);
  return titled(
    `Thread cache off → on, on ${plural(on[0].threads, 'thread')}`,
    layoutTable(['Mops/s', 'locks per op', 'contended'], rows),
  );
}

export function hotBucketSection(ranked: Measurements): Section {
  const rows = ranked.map(({ label, locks, hotBucket }) => {
    const hot = locks.find(({ name }) => name === hotBucket);
    const figures = hot
      ? [hot.name, shareText(hot.contended, totalOf(locks, 'contended')), formatNs(hot.waitNs)]
      : ['none', '-', '-'];
    return [INDENT + label, formatCount(locks.filter(({ maxSize }) => maxSize > 0).length), ...figures];
  });
  return titled(
    `Hot buckets on ${conditionsOf(ranked[0])}`,
    layoutTable(['buckets', 'hot bucket (bytes)', 'of all contention', 'waited'], rows),
  );
}

/** The hottest buckets, and then, as a detail, the other buckets that were used. */
export function bucketSection(one: LayoutMeasurement): Section {
  const title = `Buckets of ${one.label} on ${conditionsOf(one)}`;
  const used = hottestFirst(one.locks);
  if (used.length === 0) return titled(title, note(NO_LOCK_TAKEN));
  const hottest = lockTable(used.slice(0, HOTTEST_BUCKETS), 'bytes', INDENT);
  const others = one.locks.filter((lock) => used.indexOf(lock) >= HOTTEST_BUCKETS);
  if (others.length === 0) return titled(title, hottest);
  return titled(
    title,
    hottest,
    { kind: 'hint', text: `And ${others.length} more; --verbose lists every bucket of every layout.` },
    { ...lockTable(others, 'the others', INDENT), folded: 'The other buckets, by size', detail: 'verbose' },
  );
}
