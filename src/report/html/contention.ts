import { scaleLog, scaleThreshold } from 'd3-scale';
import { formatBytes, formatNs, plural } from '../../util/units.js';
import type { ContentionChart, LockUsage, SharingChart } from '../document.js';
import { type Content, element, type Markup } from '../markup.js';
import { shareText } from '../text.js';
import { legend, percentOf, stripName, swatch } from './parts.js';

/** Percentages at which the colour changes. They are fixed, so that two reports can be compared. */
const STEPS = [0.1, 1, 3, 10, 30];
const heatOf = scaleThreshold(STEPS, ['h0', 'h1', 'h2', 'h3', 'h4', 'h5']);
const SMALLEST_SIZE = 8;
const MAX_TICKS = 5;
const MAX_PLAIN_CELLS = 24;

type Place = (size: number) => number;

function isBucket({ maxSize }: Pick<LockUsage, 'maxSize'>): boolean {
  return maxSize > 0;
}

/** `percent` is NaN for a lock that was never taken. */
function heatCell(percent: number, [left, right]: readonly number[], title: string): Markup {
  const style = `left:${percentOf(left)};width:${percentOf(right - left)}`;
  return element(
    'div',
    { class: Number.isNaN(percent) ? 'idle' : heatOf(percent), style, title },
    percent >= STEPS[0] && element('span', {}, percent.toFixed(percent < 9.95 ? 1 : 0)),
  );
}

function strip(name: string, finding: string, what: string, cells: readonly Markup[]): Content {
  const attributes = { class: 'strip', role: 'img', 'aria-label': `${what} in ${name}; ${finding}` };
  return [stripName(name, finding), element('div', attributes, cells)];
}

function cell({ name, minSize, maxSize, acquisitions, contended, waitNs }: LockUsage, place: Place): Markup {
  const title = `${name}: ${shareText(contended, acquisitions)} of ${plural(acquisitions, 'acquisition')}, ${formatNs(waitNs)} waited`;
  return heatCell((100 * contended) / acquisitions, [place(minSize - 1), place(maxSize)], title);
}

/** The text above a row names the hottest lock, since that lock may have no cell, or a very narrow one. */
function row({ name, locks }: ContentionChart['rows'][number], place: Place): Content {
  const [hot] = locks.filter(({ contended }) => contended > 0).sort((a, b) => b.contended - a.contended);
  const finding = hot
    ? `most waits: ${hot.name} (${shareText(hot.contended, hot.acquisitions)})`
    : 'never contended';
  const cells = locks.filter(isBucket).map((lock) => cell(lock, place));
  return strip(name, finding, 'Contention by size', cells);
}

function sizeAxis(largest: number, place: Place): Markup {
  const powers = Math.log2(largest / SMALLEST_SIZE);
  const step = Math.ceil(powers / MAX_TICKS);
  const sizes = Array.from(
    { length: Math.ceil((powers - 1) / step) },
    (_, index) => 2 * SMALLEST_SIZE * 2 ** (index * step),
  );
  const ticks = sizes.map((size) =>
    element('span', { style: `left:${percentOf(place(size))}` }, formatBytes(size)),
  );
  return element('div', { class: 'strip-axis' }, ticks);
}

/** Each layout has its own bucket bounds, so all rows share one logarithmic axis of request sizes. */
function sizeScale(used: readonly Pick<LockUsage, 'minSize'>[]): { largest: number; place: Place } {
  const lastStart = used.reduce((most, { minSize }) => Math.max(most, minSize - 1), 1024);
  const largest = 2 ** Math.ceil(Math.log2(2 * lastStart));
  return { largest, place: scaleLog([SMALLEST_SIZE, largest], [0, 1]).clamp(true) };
}

function heatLegend(unit: string): Markup {
  const labelOf = (step: number): string => (step === 0 ? `<${STEPS[0]}` : `≥${STEPS[step - 1]}`) + unit;
  return legend(heatOf.range().map((heat, step) => [swatch(heat), labelOf(step)]));
}

export function contentionMap({ rows }: ContentionChart): Content {
  const { largest, place } = sizeScale(
    rows.flatMap(({ locks }) => locks).filter((lock) => lock.acquisitions > 0),
  );
  const shown = rows.map(({ name, locks }) => ({
    name,
    locks: locks.filter(({ minSize }) => minSize <= largest),
  }));
  return [heatLegend('%'), shown.map((one) => row(one, place)), sizeAxis(largest, place)];
}

/** An allocator whose words have no sizes gets equal cells, because it has no buckets that the tester can see. */
function sharingRow({ name, words }: SharingChart['rows'][number], place: Place): Content {
  const inHundred = ({ perOp }: { perOp: number }): string =>
    `${Number((100 * perOp).toPrecision(2))} in 100 calls`;
  const buckets = words.filter(isBucket);
  const drawn = buckets.length > 0 ? buckets : words.slice(0, MAX_PLAIN_CELLS);
  const cells = drawn.map((word, at) => {
    const ends =
      buckets.length > 0
        ? [place(word.minSize - 1), place(word.maxSize)]
        : [at, at + 1].map((edge) => edge / drawn.length);
    return heatCell(100 * word.perOp, ends, `${word.name}: ${inHundred(word)}`);
  });
  const finding = words.length > 0 ? `busiest: ${words[0].name} (${inHundred(words[0])})` : 'shares nothing';
  return strip(name, finding, 'Shared locks', cells);
}

export function sharingMap({ rows }: SharingChart): Content {
  const buckets = rows.flatMap(({ words }) => words).filter(isBucket);
  const { largest, place } = sizeScale(buckets);
  const [sized, plain] = [true, false].map((wanted) =>
    rows.filter(({ words }) => words.some(isBucket) === wanted).map((one) => sharingRow(one, place)),
  );
  return [heatLegend(''), sized, buckets.length > 0 && sizeAxis(largest, place), plain];
}
