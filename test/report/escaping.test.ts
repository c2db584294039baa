import fc from 'fast-check';
import picocolors from 'picocolors';
import { expect, test } from 'vitest';
import { renderHtml } from '../../src/report/html/page.js';
import { renderJunit } from '../../src/report/junit.js';
import { renderMarkdown } from '../../src/report/markdown.js';
import { renderTerminal } from '../../src/report/terminal.js';
import { printable } from '../../src/util/escape.js';
import { AWKWARD, readMarkdown, readXml } from '../support/report-readers.js';

/** Has `text` in every place that takes one. */
function documentOf(text) {
  const problem = {
    kind: 'problem',
    type: 'overlap',
    place: text,
    message: text,
    evidence: [text],
    stack: [text],
  };
  const locks = [{ name: text, minSize: 1, maxSize: 64, acquisitions: 5, contended: 1, waitNs: 9 }];
  const charts = [
    { kind: 'contention', rows: [{ name: text, locks }] },
    { kind: 'lines', title: text, x: 'ms', y: 'ns', series: [{ name: text, points: [{ x: 1, y: 50 }] }] },
    { kind: 'changes', rows: [{ name: text, text, status: 'fail', change: 2 }] },
  ];
  const blocks = [
    { kind: 'text', text },
    { kind: 'code', text, label: text },
    { kind: 'facts', facts: [['name', text]] },
    { kind: 'table', head: [text, 'b'], rows: [[text, text]], folded: text },
    problem,
    ...charts.map((chart) => ({ kind: 'chart', chart, caption: text })),
  ];
  const cases = [
    { name: text, problems: [problem], output: text },
    { name: text, skipped: text },
  ];
  const parts = {
    sections: [{ title: text, titleInTerminal: true, blocks }],
    suites: [{ name: text, cases }],
  };
  return { command: 'stress', status: 'fail', summary: text, setup: [['name', text]], figures: [], ...parts };
}

const PIECES = [
  ...'<>&"\'`*_[]()|\\#!~-+=:.$\n\r\t\0 a1é',
  '```',
  ']]>',
  '-->',
  '&lt;',
  '\u202e',
  '1. ',
  'http://',
];
const texts = fc
  .string({ unit: fc.constantFrom(...PIECES), minLength: 1 })
  .filter((text) => text.trim() !== '');
const forAllTexts = (check) =>
  fc.assert(fc.property(texts, check), { seed: 4, numRuns: 400, examples: AWKWARD.map((text) => [text]) });

test('no text changes the structure of the Markdown, and each reads back', () => {
  const { structure } = readMarkdown(renderMarkdown(documentOf('plain')));
  forAllTexts((text) => {
    const read = readMarkdown(renderMarkdown(documentOf(text)));
    expect(read.structure).toEqual(structure);
    expect(read.texts.filter((run) => run === printable(text).trim()).length).toBeGreaterThanOrEqual(6);
    expect(read.texts).toContain(`${printable(text)}\n`);
  });
});

test('JUnit is well-formed for any text, and each reads back', () => {
  forAllTexts((text) => {
    const all = readXml(renderJunit(documentOf(text)));
    expect(all('testcase').map(({ name }) => name)).toEqual([printable(text), `${printable(text)} (2)`]);
    expect(all('failure')[0].text).toContain(printable(text));
    expect(all('testsuite')[0]).toMatchObject({ tests: '2', failures: '1', skipped: '1' });
  });
});

test('a JUnit classname has one dot, because Jenkins splits it there', () => {
  const document = { command: 'stress', suites: [{ name: './a.b/mine.mjs', cases: [{ name: 't.rep' }] }] };
  expect(readXml(renderJunit(document))('testcase')).toMatchObject([{ classname: 'stress._/a_b/mine_mjs' }]);
});

test('JUnit replaces what XML cannot hold', () => {
  const all = readXml(renderJunit(documentOf('\ud800 \uffff 😀')));
  expect(all('testcase')[0].name).toBe('\ufffd \ufffd 😀');
});

test('no text sends a control character to the terminal', () => {
  const screen = { colors: picocolors.createColors(false), columns: Infinity, verbose: true };
  forAllTexts((text) => {
    expect(renderTerminal(documentOf(text), screen).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
  });
});

test('no text adds a tag or an attribute to the HTML', () => {
  const skeleton = (text) => renderHtml(documentOf(text)).replace(/[^<>"]/g, '');
  const expected = skeleton('plain');
  forAllTexts((text) => void expect(skeleton(text)).toBe(expected));
});
