import picocolors from 'picocolors';
import stringWidth from 'string-width';
import { expect, test } from 'vitest';
import { renderHtml } from '../../src/report/html/page.js';
import { renderMarkdown } from '../../src/report/markdown.js';
import { renderTerminal } from '../../src/report/terminal.js';

const documentOf = (...blocks) => ({
  command: 'stress',
  status: 'pass',
  subject: 'shared',
  summary: 'all is well',
  setup: [['allocator', 'shared']],
  figures: [{ name: 'Peak heap', value: '5 MiB', caption: 'for 4 MiB live' }],
  sections: [{ title: 'Results', blocks }],
  suites: [],
});

const render = (document, screen = {}) =>
  renderTerminal(document, {
    colors: picocolors.createColors(false),
    columns: Infinity,
    verbose: false,
    ...screen,
  });

test('the verdict comes first, then the setup and the figures', () => {
  const table = { kind: 'table', head: ['call', 'count'], rows: [['malloc', '7']] };
  expect(render(documentOf(table, { kind: 'note', text: 'A note.' })).split('\n')).toEqual([
    'PASS  all is well',
    '',
    'allocator   shared',
    'peak heap   5 MiB for 4 MiB live',
    '',
    'call     count',
    'malloc       7',
    'A note.',
    '',
  ]);
});

test('each format shows the parts that are meant for it', () => {
  const document = documentOf(
    { kind: 'text', text: '(always)' },
    { kind: 'text', text: '(verbose)', detail: 'verbose' },
    { kind: 'text', text: '(file)', detail: 'file' },
    { kind: 'hint', text: '(hint)' },
    { kind: 'preformatted', lines: () => ['(preformatted)'] },
  );
  const parts = (text) => text.match(/(?<=\()(always|verbose|file|hint|preformatted)(?=\))/g);
  expect(parts(render(document))).toEqual(['always', 'hint', 'preformatted']);
  expect(parts(render(document, { verbose: true }))).toEqual(['always', 'verbose', 'preformatted']);
  for (const renderFile of [renderMarkdown, renderHtml])
    expect(parts(renderFile(document))).toEqual(['always', 'verbose', 'file']);
});

test('a section can come first in a file and last in the terminal', () => {
  const section = (text, lastInTerminal) => ({
    title: 'Title',
    lastInTerminal,
    blocks: [{ kind: 'text', text }],
  });
  const document = { ...documentOf(), sections: [section('advice', true), section('figures')] };
  expect(render(document)).toMatch(/figures.*advice/s);
  expect(renderMarkdown(document)).toMatch(/advice.*figures/s);
});

test('on a narrow screen, only a line to paste is too wide, and a table keeps every cell', () => {
  const command = `stress ${'--threads 2 '.repeat(9)}a.rep`;
  const cells = ['first cell', 'second cell', 'third cell'];
  const document = documentOf(
    { kind: 'table', head: ['name', 'a', 'b', 'c'], rows: [['row', ...cells]] },
    { kind: 'text', text: 'word '.repeat(30).trim() },
    { kind: 'code', label: 'To repeat this workload with the same seed:', text: command },
  );
  const text = render(document, { columns: 30 });
  expect(text.split('\n').filter((line) => stringWidth(line) > 30)).toEqual([`  ${command}`]);
  for (const cell of cells) expect(text).toMatch(new RegExp(`^row .*${cell}`, 'm'));
});
