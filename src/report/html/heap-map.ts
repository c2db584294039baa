import type { HeapMapChart } from '../document.js';
import { type Content, element, type Markup } from '../markup.js';
import { shareText } from '../text.js';
import { COLOURS, image, legend, seriesClass, swatch, tooltip } from './parts.js';

/** Cells are PITCH apart and HEIGHT high, which leaves a gap between the rows. */
const PITCH = 10;
const HEIGHT = 8.5;
/** The map has about this many columns for each row. */
const ASPECT = 2;

/** The cells that are drawn in one colour. */
interface CellGroup {
  readonly threads: Set<number>;
  /** The sum of its cells' percentages. */
  fill: number;
  path: string;
}

function box(cell: number, columns: number, cells: number, share: number): string {
  const bottom = Math.floor(cell / columns) * PITCH + HEIGHT;
  return `M${(cell % columns) * PITCH} ${bottom}v-${(HEIGHT * share).toFixed(1)}h${cells * PITCH}V${bottom}z`;
}

/** Threads share a colour when there are more threads than colours. */
function groupsByColour(fill: Buffer, holders: Buffer, columns: number): [number, CellGroup][] {
  const byColour = new Map<number, CellGroup>();
  for (const [cell, percent] of fill.entries()) {
    if (percent === 0) continue;
    const colour = holders[cell] % COLOURS;
    const group = byColour.get(colour) ?? { threads: new Set(), fill: 0, path: '' };
    group.threads.add(holders[cell]);
    group.fill += percent;
    group.path += box(cell, columns, 1, percent / 100);
    byColour.set(colour, group);
  }
  return [...byColour].sort(([a], [b]) => a - b);
}

function holderName({ threads }: CellGroup): string {
  const numbers = [...threads].sort((a, b) => a - b);
  if (numbers.length === 1) return `thread ${numbers[0]}`;
  return `threads ${numbers.slice(0, 2).join(', ')}${numbers.length > 2 ? ', …' : ''}`;
}

function background(cells: number, columns: number): Markup {
  const rows = Array.from({ length: Math.ceil(cells / columns) }, (_, row) =>
    box(row * columns, columns, Math.min(columns, cells - row * columns), 1),
  );
  return element('path', { class: 'vacant', d: rows.join('') }, tooltip('free space or overhead'));
}

export function heapMap(map: HeapMapChart): Content {
  const fill = Buffer.from(map.fill, 'base64');
  const columns = Math.max(32, Math.ceil(Math.sqrt(fill.length * ASPECT)));
  const groups = groupsByColour(fill, Buffer.from(map.holders, 'base64'), columns);
  const shapes = groups.map(([colour, group]) =>
    element('path', { class: seriesClass(colour), d: group.path }, tooltip(holderName(group))),
  );
  const keys = groups.map(([colour, group]) => [
    swatch(seriesClass(colour)),
    `${holderName(group)}: ${shareText(group.fill, 100 * fill.length)}`,
  ]);
  const viewBox = `0 0 ${columns * PITCH} ${Math.ceil(fill.length / columns) * PITCH}`;
  const title = `Map of the heap, ${shareText(map.liveBytes, map.heapBytes)} of which is payload`;
  return [
    legend([...keys, [swatch('vacant'), 'free or overhead']]),
    image('heap-map', title, { viewBox }, background(fill.length, columns), shapes),
  ];
}
