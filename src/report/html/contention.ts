import { scaleLog, scaleThreshold } from 'd3-scale';
import { formatBytes, formatNs, plural } from '../../util/units.js';
import type { ContentionChart, LockUsage } from '../document.js';
import { type Content, element, type Markup } from '../markup.js';
import { shareText } from '../text.js';
import { legend, percentOf, stripName, swatch } from './parts.js';

/** Percentages at which the colour changes. They are fixed, so that two reports can be compared. */
const STEPS = [0.1, 1, 3, 10, 30];
const heatOf = scaleThreshold(STEPS, ['h0', 'h1', 'h2', 'h3', 'h4', 'h5']);
const SMALLEST_SIZE = 8;
const MAX_TICKS = 5;

type Place = (size: number) => number;

function isBucket({ maxSize }: LockUsage): boolean {
  return maxSize > 0;
}

function cell(lock: LockUsage, place: Place): Markup {
  const { name, minSize, maxSize, acquisitions, contended, waitNs } = lock;
  const percent = (100 * contended) / acquisitions;
  const [left, right] = [place(minSize - 1), place(maxSize)];
  const attributes = {
    class: acquisitions > 0 ? heatOf(percent) : 'idle',
    style: `left:${percentOf(left)};width:${percentOf(right - left)}`,
    title: `${name}: ${shareText(contended, acquisitions)} of ${plural(acquisitions, 'acquisition')}, ${formatNs(waitNs)} waited`,
  };
  return element(
    'div',
    attributes,
    percent >= STEPS[0] && element('span', {}, percent.toFixed(percent < 9.95 ? 1 : 0)),
  );
}

/** The text above a row names the hottest lock, since that lock may have no cell, or a very narrow one. */
function row({ name, locks }: ContentionChart['rows'][number], place: Place): Content {
  const [hot] = locks.filter(({ contended }) => contended > 0).sort((a, b) => b.contended - a.contended);
  const finding = hot
    ? `most waits: ${hot.name} (${shareText(hot.contended, hot.acquisitions)})`
    : 'never contended';
  const cells = locks.filter(isBucket).map((lock) => cell(lock, place));
  return [
    stripName(name, finding),
    element(
      'div',
      { class: 'strip', role: 'img', 'aria-label': `Contention by size in ${name}; ${finding}` },
      cells,
    ),
  ];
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
export function contentionMap({ rows }: ContentionChart): Content {
  const used = rows.flatMap(({ locks }) => locks).filter(({ acquisitions }) => acquisitions > 0);
  const lastStart = used.reduce((most, { minSize }) => Math.max(most, minSize - 1), 1024);
  const largest = 2 ** Math.ceil(Math.log2(2 * lastStart));
  const place = scaleLog([SMALLEST_SIZE, largest], [0, 1]).clamp(true);
  const shown = rows.map(({ name, locks }) => ({
    name,
    locks: locks.filter(({ minSize }) => minSize <= largest),
  }));
  const keys = heatOf
    .range()
    .map((heat, index) => [swatch(heat), index === 0 ? `<${STEPS[0]}%` : `≥${STEPS[index - 1]}%`]);
  return [legend(keys), shown.map((one) => row(one, place)), sizeAxis(largest, place)];
}
