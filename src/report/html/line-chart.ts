import { area, line } from 'd3-shape';
import type { LineChart, Point, Series } from '../document.js';
import { type Content, element, type Markup } from '../markup.js';
import { AXES, type Axis } from './axes.js';
import { image, legend, percentOf, seriesClass, tooltip } from './parts.js';

/** The side of the square in which the curves are drawn, before it is stretched to the plot. */
const SIDE = 1000;
/** Lines differ in their dashes as well as their colour. Seven dashes and eight colours give 56 styles. */
const DASHES = ['none', '8 4', '2 4', '10 4 2 4', '4 4', '14 4', '8 4 2 4 2 4'];

interface Axes {
  readonly x: Axis;
  readonly y: Axis;
}

function stroke(index: number): Record<string, string> {
  return { class: `line ${seriesClass(index)}`, 'stroke-dasharray': DASHES[index % DASHES.length] };
}

function vertical(x: string, className: string): Markup {
  return element('line', { class: className, x1: x, x2: x, y1: 0, y2: '100%' });
}

function grid({ x, y }: Axes): Content {
  const across = y.ticks.map((tick) => {
    const at = percentOf(1 - y.place(tick));
    const label = element('text', { x: -8, y: at, dy: 4, 'text-anchor': 'end' }, y.label(tick));
    return [element('line', { class: 'grid', x1: 0, x2: '100%', y1: at, y2: at }), label];
  });
  const below = (at: string, dy: number, text?: string, className?: string): Markup =>
    element('text', { class: className, x: at, y: '100%', dy, 'text-anchor': 'middle' }, text);
  const down = x.ticks.map((tick, index) => {
    const at = percentOf(x.place(tick));
    return [
      vertical(at, 'grid'),
      below(at, 18, x.label(tick), index % (x.narrowStep ?? 1) ? 'wide-only' : undefined),
    ];
  });
  return [across, down, below('50%', 36, x.title), y.title && element('text', { x: 0, y: -8 }, y.title)];
}

function curve({ name, points, filled }: Series, index: number, { x, y }: Axes): Content {
  const across = (point: Point): number => SIDE * x.place(point.x);
  const down = (point: Point): number => SIDE * (1 - y.place(point.y));
  const shape = filled && area(across, SIDE, down).digits(1)(points);
  return [
    shape ? element('path', { class: `area ${seriesClass(index)}`, d: shape }) : undefined,
    element('path', { ...stroke(index), d: line(across, down).digits(1)(points) ?? '' }, tooltip(name)),
  ];
}

/** A point that has a spread gets a dot, and a vertical line for the spread. */
function dots({ name, points }: Series, index: number, { x, y }: Axes): Content {
  const down = (value: number): string => percentOf(1 - y.place(value));
  return points.map(({ x: at, y: value, range }) => {
    if (!range) return undefined;
    const cx = percentOf(x.place(at));
    return element(
      'g',
      { class: `dot ${seriesClass(index)}` },
      tooltip(`${name}, ${x.title} ${x.label(at)}: ${y.label(value)} (${range.map(y.label).join(' to ')})`),
      element('line', { x1: cx, x2: cx, y1: down(range[0]), y2: down(range[1]) }),
      element('circle', { cx, cy: down(value), r: 3.5 }),
    );
  });
}

function key({ name }: Series, index: number): Content {
  return [
    element(
      'svg',
      { width: 30, height: 8, 'aria-hidden': 'true' },
      element('path', { ...stroke(index), d: 'M0 4H30' }),
    ),
    name,
  ];
}

export function lineChart({ title, series, marker, ...units }: LineChart): Content {
  const points = series.flatMap((one) => one.points);
  const axes = {
    x: AXES[units.x](points.map(({ x }) => x)),
    y: AXES[units.y](points.map(({ y, range }) => Math.max(y, range?.[1] ?? 0))),
  };
  const stretched = { viewBox: `0 0 ${SIDE} ${SIDE}`, preserveAspectRatio: 'none' };
  const curves = element(
    'svg',
    stretched,
    series.map((one, index) => curve(one, index, axes)),
  );
  const at = percentOf(axes.x.place(marker?.x ?? 0));
  const pointer = marker && [
    vertical(at, 'marker'),
    element('text', { x: at, y: -6, 'text-anchor': 'middle' }, marker.label),
  ];
  const plot = image(
    'plot',
    title,
    {},
    grid(axes),
    curves,
    series.map((one, index) => dots(one, index, axes)),
    pointer,
  );
  return [legend(series.map(key)), element('div', { class: 'frame' }, plot)];
}
