// The sections of a layouts report that are tables. Their rows are indented under their titles.

import { hottestFirst } from '../../engine/measure/lock-totals.js';
import type { Cell, Section, Table } from '../../report/document.js';
import { shareText } from '../../report/text.js';
import { formatCount, formatNs, formatRate, plural } from '../../util/units.js';
import { lockTable, NO_LOCK_TAKEN, note, rangeText } from '../common/document-parts.js';
import {
  INDENT,
  marginText,
  mops,
  scalingText,
  titled,
  verdictText,
} from '../common/sweep/document-parts.js';
import { atMaxThreads, bucketCount } from './recommend.js';
import type { LayoutMeasurement, LayoutsResult, RankedLayout } from './result.js';

const BUCKETS_IN_ROW = 2;

type Measurements = readonly LayoutMeasurement[];

export function conditionsOf({
  threads,
  threadCache,
}: Pick<LayoutMeasurement, 'threads' | 'threadCache'>): string {
  return plural(threads, 'thread') + (threadCache === null ? '' : `, cache ${threadCache ? 'on' : 'off'}`);
}

/** Each layout's measurement at the most threads, in the order of the ranking. */
export function inRankOrder(result: LayoutsResult, cache: 'on' | 'off'): Measurements {
  const from = atMaxThreads(result, cache);
  return result.ranking.flatMap(({ layout }) => from.find((one) => one.layout === layout) ?? []);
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
    rangeText(one.opsPerSecondInterval, formatRate),
    scalingText(one),
    formatNs(one.p99Ns),
    shareText(one.utilization),
    shareText(one.contendedShare),
    one.hotBucket ?? '-',
  ]);
  const head = ['throughput', '95% interval', 'scaling', 'p99', 'utilization', 'contended', 'hot bucket'];
  return { ...layoutTable(head, rows), folded: 'Every measurement', detail: 'file' };
}

function waitText({ waitNsPerOp }: LayoutMeasurement): string {
  return waitNsPerOp > 0 && waitNsPerOp < 0.1 ? '<0.1 ns' : formatNs(Number(waitNsPerOp.toPrecision(2)));
}

function contentionCells(one: LayoutMeasurement): Cell[] {
  const contended = { text: shareText(one.contendedShare), bar: one.contendedShare };
  return [contended, rangeText(one.contendedShareInterval, shareText), waitText(one)];
}

const CONTENTION_HEAD = ['contended', '95% interval', 'wait/op'];

function hotBucketsText({ locks }: LayoutMeasurement): string {
  const hot = hottestFirst(locks).filter(({ contended }) => contended > 0);
  return (
    hot
      .slice(0, BUCKETS_IN_ROW)
      .map(({ name }) => name)
      .join(', ') || 'none'
  );
}

export function contentionSection(ranked: Measurements): Section {
  const rows = ranked.map((one, index) => [
    (index === 0 ? '* ' : INDENT) + one.label,
    ...contentionCells(one),
    hotBucketsText(one),
  ]);
  return titled(
    `Where threads wait, on ${conditionsOf(ranked[0])}`,
    layoutTable([...CONTENTION_HEAD, 'hot buckets'], rows),
    note('* recommended. Contended is the share of lock acquisitions that had to wait.'),
  );
}

export function speedSection(result: LayoutsResult, ranked: Measurements): Section {
  const { ranking, results, cacheContrast } = result;
  const rows = ranked.map((one, index): Cell[] => [
    INDENT + one.label,
    formatCount(bucketCount(one)),
    { text: mops(one), bar: ranking[index].versusBest.ratio },
    marginText(one),
    verdictText(ranking[index]),
    formatNs(one.p99Ns),
    shareText(one.utilization),
  ]);
  return titled(
    `Speed on ${conditionsOf(ranked[0])}`,
    layoutTable(['buckets', 'Mops/s', '95%', 'verdict', 'p99', 'utilization'], rows),
    ratioTable(ranking),
    measurementTable([...results, ...cacheContrast]),
  );
}

export function saturationSection(ranked: Measurements): Section {
  const count = (threads: number): string => formatCount(Number(threads.toPrecision(2)));
  const rows = ranked.map(
    ({ label, saturationThreads: threads, saturationThreadsInterval: range, saturationBucket }) => [
      INDENT + label,
      ...(threads && range
        ? [saturationBucket ?? '-', shareText(1 / threads), count(threads), rangeText(range, count)]
        : ['none', '-', '-', '-']),
    ],
  );
  return titled(
    'Forecast for more cores',
    layoutTable(['busiest lock', 'held', 'saturates at threads', '95% interval'], rows),
    note('Held is the share of its time for which one thread alone holds that lock.'),
  );
}

/** Empty for an allocator that has no thread cache. */
export function cacheSections(cached: Measurements): Section[] {
  if (cached.length === 0) return [];
  const rows = cached.map((one) => [
    INDENT + one.label,
    ...contentionCells(one),
    one.acquisitionsPerOp.toFixed(3),
    `${mops(one)} ${marginText(one)}`,
  ]);
  const title = `What the thread cache leaves of it, on ${plural(cached[0].threads, 'thread')}`;
  return [titled(title, layoutTable([...CONTENTION_HEAD, 'locks/op', 'Mops/s'], rows))];
}

/** The buckets that were used, the hottest first. */
export function bucketSection(one: LayoutMeasurement): Section {
  const used = hottestFirst(one.locks);
  const block = used.length === 0 ? note(NO_LOCK_TAKEN) : lockTable(used, 'bytes', INDENT);
  return titled(`Buckets of ${one.label} on ${conditionsOf(one)}`, block);
}
