import { printable } from '../util/escape.js';

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const VOID_ELEMENTS = new Set(['meta', 'link']);

/** HTML or XML that needs no more escaping. A plain string is escaped when it goes into an element. */
export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | false | undefined | readonly Content[];
type Attributes = Readonly<Record<string, string | number | undefined>>;

/** XML cannot contain a lone surrogate, U+FFFE or U+FFFF, even as an escape, so those are replaced. */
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

/** Puts each item on its own line. A newline inside a string is written as an escape. */
export function lines(items: readonly Content[]): Markup {
  return new Markup(items.map(sourceOf).filter(Boolean).join('\n'));
}
