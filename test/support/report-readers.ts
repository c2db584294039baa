// Reads reports as their real readers would.
import MarkdownIt from 'markdown-it';
import { SaxesParser } from 'saxes';
import stringWidth from 'string-width';
import { expect } from 'vitest';

export const AWKWARD = [
  '<b>&|".rep',
  '</script><img src=x>]]>',
  '```\n# `a` \u0001\u001b[31m',
  '*a* [b](c) \\| &amp; _d_ ~~e~~',
];

/** Every element, in order. Throws unless the XML is well-formed. */
export function readXml(xml) {
  const elements = [];
  const open = [];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) => {
    elements.push({ tag: name, ...attributes, text: '', parent: open.at(-1) });
    open.push(elements.at(-1));
  });
  parser.on('closetag', () => open.pop());
  parser.on('text', (text) => {
    if (open.length > 0) open.at(-1).text += text;
  });
  parser.write(xml).close();
  return (tag) => elements.filter((element) => element.tag === tag);
}

/** The kinds of token in the text, and each run of text or code. */
export function readMarkdown(markdown) {
  const tokens = new MarkdownIt({ html: true }).parse(markdown, {});
  const all = tokens.flatMap((token) => token.children ?? token);
  return {
    structure: all.map(({ type }) => type).filter((type) => type !== 'text'),
    texts: all.filter(({ type }) => type === 'text' || type === 'fence').map(({ content }) => content),
  };
}

/** Checks a passing run on a terminal of 40 columns. Code that is meant to be pasted may be wider. */
export function expectToFit40Columns({ code, stdout }) {
  const lines = stdout.split('\n').filter((line) => !line.includes('SharedHeap.create'));
  expect([code, lines.length > 5]).toEqual([0, true]);
  expect(lines.filter((line) => stringWidth(line) > 40)).toEqual([]);
}
