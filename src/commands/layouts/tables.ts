// The sections of a layouts report that are tables. Their rows are indented under their titles.

import { hottestFirst } from '../../engine/measure/lock-totals.js';
import { parseLayout } from '../../heap/layout.js';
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
import { atMaxThreads } from './recommend.js';
import type { LayoutMeasurement, LayoutsResult, RankedLayout } from './result.js';

const BUCKETS_IN_ROW = 2;
/** The same margin as the recommendation leaves between two counts. */
const CLEARLY_FEWER_WAITS = 1.25;
/** If even the worst layout waits this seldom, the threads seldom ran at once, and chance decides the order. */
const RARE_WAITS = 0.02;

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
    note(
      '* recommended. Contended is the share of lock acquisitions that had to wait. A bucket above the largest request holds the free blocks that merging makes.',
    ),
  );
}

export function speedSection(result: LayoutsResult, ranked: Measurements): Section {
  const { ranking, results, cacheContrast } = result;
  const rows = ranked.map((one, index): Cell[] => [
    INDENT + one.label,
    formatCount(parseLayout(one.layout).length + 1),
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

/** Whether the timed share of waits bears the count out. */
function confirmation([best, ...others]: Measurements): string {
  if (best.threads === 1) return 'One thread never waits, so "waited" confirms nothing.';
  if ([best, ...others].some(({ starvedSamples, samples }) => 2 * starvedSamples > samples.length))
    return 'The cores were busy, so "waited" confirms nothing.';
  if ([best, ...others].every(({ contendedShare }) => contendedShare < RARE_WAITS))
    return 'The threads hardly met, so "waited" confirms nothing.';
  const better = others.find(
    (one) => (one.contendedShareInterval.high ?? 1) < best.contendedShareInterval.low / CLEARLY_FEWER_WAITS,
  );
  return better ? `Timing disagrees: ${better.label} waited less.` : 'Timing agrees.';
}

/** The one table of the terminal's report. */
export function countSection({ largestRequest, config }: LayoutsResult, ranked: Measurements): Section {
  const rows = ranked.map(
    ({ label, counted, saturationThreads, saturationBucket, contendedShare }, index): Cell[] => [
      (index === 0 ? '* ' : INDENT) + label,
      { text: shareText(counted.collisionChance), bar: counted.collisionChance },
      shareText(counted.utilization),
      saturationBucket ?? '-',
      saturationThreads === null ? '-' : `${formatCount(Number(saturationThreads.toPrecision(2)))} threads`,
      shareText(contendedShare),
    ],
  );
  const blocks = [
    layoutTable(['collisions', 'utilization', 'busiest lock', 'saturates at', 'waited'], rows),
    note(
      `Collisions is the chance that two acquisitions want the same lock. Waited is the share that really did, timed on ${plural(ranked[0].threads, 'thread')}. ${confirmation(ranked)}`,
    ),
  ];
  const isAboveRequests = ({ counted, saturationBucket }: LayoutMeasurement): boolean =>
    counted.words.some(({ name, minSize }) => name === saturationBucket && minSize > largestRequest);
  if (ranked.some(isAboveRequests)) {
    const largest = `No request is above ${formatCount(largestRequest)} bytes`;
    blocks.push(note(`${largest}. A larger bucket holds the free blocks that merging makes.`));
  }
  return { title: `The count${config.threadCache === null ? '' : ', with the cache off'}`, blocks };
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
  const blocks = used.length === 0 ? [note(NO_LOCK_TAKEN)] : [lockTable(used, 'bytes', INDENT)];
  return titled(`Buckets of ${one.label} on ${conditionsOf(one)}`, ...blocks);
}
