import type { HeapMap } from '../../engine/result.js';
import { type Content, element, type Markup } from '../markup.js';
import { shareText } from '../text.js';
import { COLOURS, image, legend, seriesClass, swatch, tooltip } from './parts.js';

/** A cell's side, and the part of it that is drawn; the rest is the gap between rows. */
const PITCH = 10;
const HEIGHT = 8.5;
/** Columns to rows. */
const ASPECT = 2;

interface Holding {
  readonly threads: Set<number>;
  /** The sum of its cells' percentages. */
  fill: number;
  path: string;
}

function box(cell: number, columns: number, cells: number, share: number): string {
  const bottom = Math.floor(cell / columns) * PITCH + HEIGHT;
  return `M${(cell % columns) * PITCH} ${bottom}v-${(HEIGHT * share).toFixed(1)}h${cells * PITCH}V${bottom}z`;
}

/** One for each colour. Threads share a colour once there are more of them than colours. */
function holdings(fill: Buffer, holders: Buffer, columns: number): [number, Holding][] {
  const byColour = new Map<number, Holding>();
  for (const [cell, percent] of fill.entries()) {
    if (percent === 0) continue;
    const colour = holders[cell] % COLOURS;
    const holding = byColour.get(colour) ?? { threads: new Set(), fill: 0, path: '' };
    holding.threads.add(holders[cell]);
    holding.fill += percent;
    holding.path += box(cell, columns, 1, percent / 100);
    byColour.set(colour, holding);
  }
  return [...byColour].sort(([a], [b]) => a - b);
}

function holderName({ threads }: Holding): string {
  const numbers = [...threads].sort((a, b) => a - b);
  if (numbers.length === 1) return `thread ${numbers[0]}`;
  return `threads ${numbers.slice(0, 2).join(', ')}${numbers.length > 2 ? ', …' : ''}`;
}

function ground(cells: number, columns: number): Markup {
  const rows = Array.from({ length: Math.ceil(cells / columns) }, (_, row) =>
    box(row * columns, columns, Math.min(columns, cells - row * columns), 1),
  );
  return element('path', { class: 'vacant', d: rows.join('') }, tooltip('free space or overhead'));
}

export function heapMap(map: HeapMap): Content {
  const fill = Buffer.from(map.fill, 'base64');
  const columns = Math.max(32, Math.ceil(Math.sqrt(fill.length * ASPECT)));
  const held = holdings(fill, Buffer.from(map.holders, 'base64'), columns);
  const shapes = held.map(([colour, holding]) =>
    element('path', { class: seriesClass(colour), d: holding.path }, tooltip(holderName(holding))),
  );
  const keys = held.map(([colour, holding]) => [
    swatch(seriesClass(colour)),
    `${holderName(holding)}: ${shareText(holding.fill, 100 * fill.length)}`,
  ]);
  const viewBox = `0 0 ${columns * PITCH} ${Math.ceil(fill.length / columns) * PITCH}`;
  const title = `Map of the heap, ${shareText(map.liveBytes, map.heapBytes)} of which is payload`;
  return [
    legend([...keys, [swatch('vacant'), 'free or overhead']]),
    image('heap-map', title, { viewBox }, ground(fill.length, columns), shapes),
  ];
}
