import { printable } from './text.js';

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const VOID_ELEMENTS = new Set(['meta', 'link']);

/** HTML or XML that is safe as it stands. Anything else that goes into an element is escaped. */
export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | false | undefined | readonly Content[];
type Attributes = Readonly<Record<string, string | number | undefined>>;

/** XML has no way at all to write a lone surrogate or the two non-characters. */
function escaped(text: string): string {
  return printable(text)
    .replace(/[\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"]/g, (character) => ENTITIES[character]);
}

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (typeof content === 'string') return escaped(content);
  return content ? content.map(sourceOf).join('') : '';
}

export function element(name: string, attributes: Attributes = {}, ...children: Content[]): Markup {
  const pairs = Object.entries(attributes).map(([key, value]) =>
    value === undefined ? '' : ` ${key}="${escaped(`${value}`)}"`,
  );
  const start = `<${name}${pairs.join('')}>`;
  return new Markup(VOID_ELEMENTS.has(name) ? start : `${start}${sourceOf(children)}</${name}>`);
}

/** One item a line. A newline inside a string is spelled out instead. */
export function lines(items: readonly Content[]): Markup {
  return new Markup(items.map(sourceOf).filter(Boolean).join('\n'));
}
