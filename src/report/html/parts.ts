import { type Content, element, type Markup } from '../markup.js';

/** The style sheet has this many colours, as the classes `s0` and up. */
export const COLOURS = 8;

/** Charts place their parts by percentages, so that they stretch to any width while the text keeps its size. */
export function percentOf(share: number): string {
  return `${Number((100 * share).toFixed(2))}%`;
}

export function seriesClass(index: number): string {
  return `s${index % COLOURS}`;
}

/** A picture with a name for screen readers. */
export function image(
  className: string,
  title: string,
  attributes: Record<string, string>,
  ...children: Content[]
): Markup {
  return element(
    'svg',
    { class: className, role: 'img', 'aria-label': title, ...attributes },
    tooltip(title),
    children,
  );
}

export function tooltip(text: string): Markup {
  return element('title', {}, text);
}

export function legend(entries: readonly Content[]): Markup {
  return element(
    'ul',
    { class: 'legend' },
    entries.map((entry) => element('li', {}, entry)),
  );
}

export function swatch(className: string): Markup {
  return element('span', { class: `swatch ${className}` });
}

/** The line above one row of a chart. */
export function stripName(name: string, finding: string): Markup {
  return element('div', { class: 'strip-name' }, element('b', {}, name), element('span', {}, finding));
}
