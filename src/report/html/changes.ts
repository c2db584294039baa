import { scaleLinear } from 'd3-scale';
import type { ChangeChart } from '../document.js';
import { type Content, element } from '../markup.js';
import { image, percentOf, stripName } from './parts.js';

/** Each change is divided by its limit, so that all rows can share one axis. Worse is to the left. */
const scale = scaleLinear([2, -2], [0.02, 0.98]).clamp(true);

function place(limits: number): string {
  return percentOf(scale(limits));
}

function row({ name, text, status, change, interval }: ChangeChart['rows'][number]): Content {
  const [from, to] = (interval ?? [change, change]).map(place);
  const shapes = [
    element('rect', { class: 'area fail', width: place(1), height: '100%' }),
    element('line', { class: 'marker', x1: place(0), x2: place(0), y2: '100%' }),
    element('line', { class: `interval ${status}`, x1: from, x2: to, y1: '50%', y2: '50%' }),
    element('circle', { class: `dot ${status}`, cx: place(change), cy: '50%', r: 5 }),
  ];
  return [stripName(name, text), image('change', `${name}: ${text}`, {}, shapes)];
}

export function changeChart({ rows }: ChangeChart): Content {
  const ticks = [
    element('span', { style: `left:${place(1)}` }, 'limit'),
    element('span', { style: `left:${place(0)}` }, 'no change'),
    element('span', { style: `left:${place(-1)}` }, 'better'),
  ];
  return [rows.map(row), element('div', { class: 'strip-axis' }, ticks)];
}
