import {
  type Block,
  type Cell,
  type Chart,
  type Document,
  evidenceAndStack,
  type Fact,
  headline,
  type KeyFigure,
  type Problem,
  richCell,
  type Section,
  STATUS_WORDS,
  type Status,
  type Table,
} from '../document.js';
import { type Content, element, lines, Markup } from '../markup.js';
import { changeChart } from './changes.js';
import { contentionMap, sharingMap } from './contention.js';
import { heapMap } from './heap-map.js';
import { lineChart } from './line-chart.js';
import { percentOf } from './parts.js';
import { STYLE } from './style.js';

const SIGNS: Readonly<Record<Status, string>> = { pass: '✓', fail: '✕', unclear: '?' };
/** The page needs no script and nothing from elsewhere, so the browser is told to allow none. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

function tableCell(cell: Cell, column: number): Markup {
  const { text, status, bar } = richCell(cell);
  if (column === 0) return element('th', { scope: 'row' }, text);
  const gauge =
    bar !== undefined && element('span', { class: 'bar', style: `--share:${percentOf(Math.min(1, bar))}` });
  return element('td', { class: status }, text, gauge);
}

function table({ head, rows, folded, prose }: Table): Markup {
  const heading = element(
    'tr',
    {},
    head.map((text) => element('th', { scope: 'col' }, text)),
  );
  const body = lines(rows.map((row) => element('tr', {}, row.map(tableCell))));
  const grid = element(
    'table',
    { class: prose ? 'prose' : undefined },
    element('thead', {}, heading),
    element('tbody', {}, body),
  );
  // The tabindex lets a keyboard user focus the table, and so scroll it.
  const scroller = element(
    'div',
    { class: 'scroll', tabindex: 0, role: 'group', 'aria-label': folded ?? head.join(', ') },
    grid,
  );
  return folded === undefined ? scroller : element('details', {}, element('summary', {}, folded), scroller);
}

function problem(item: Problem): Markup {
  const { type, place, message } = item;
  const evidence = evidenceAndStack(item);
  return element(
    'article',
    { class: 'problem' },
    element('h3', {}, element('span', { class: 'fail' }, type), ' ', place),
    element('p', {}, message),
    evidence.length > 0 && element('pre', {}, lines(evidence)),
  );
}

function picture(chart: Chart): Content {
  if (chart.kind === 'lines') return lineChart(chart);
  if (chart.kind === 'changes') return changeChart(chart);
  if (chart.kind === 'sharing') return sharingMap(chart);
  return chart.kind === 'contention' ? contentionMap(chart) : heapMap(chart);
}

function factList(facts: readonly Fact[]): Markup {
  return element(
    'dl',
    { class: 'facts' },
    facts.map(([name, value]) => [element('dt', {}, name), element('dd', {}, value)]),
  );
}

function block(item: Block): Content {
  switch (item.kind) {
    case 'text':
      return element('p', { class: item.status }, item.text);
    case 'note':
      return element('p', { class: 'note' }, item.text);
    case 'code':
      return [
        item.label && element('p', { class: 'note' }, item.label),
        element('pre', {}, element('code', {}, item.text)),
      ];
    case 'facts':
      return factList(item.facts);
    case 'table':
      return table(item);
    case 'problem':
      return problem(item);
    case 'chart':
      return element('figure', {}, picture(item.chart), element('figcaption', {}, item.caption));
    case 'hint':
    case 'preformatted':
      return undefined;
  }
}

/** A section with a chart takes half the width of a wide screen. */
function section({ title, blocks }: Section): Content {
  const width = blocks.some(({ kind }) => kind === 'chart') ? 'half' : undefined;
  const body = lines(blocks.map(block));
  return body.source !== '' && element('section', { class: width }, element('h2', {}, title), body);
}

function keyFigure({ name, value, caption }: KeyFigure): Markup {
  return element(
    'div',
    {},
    element('dt', {}, name),
    element('dd', { class: 'value' }, value),
    element('dd', {}, caption),
  );
}

function header(document: Document): Markup {
  const { command, status, findings = [], setup, figures } = document;
  const sign = element('span', { 'aria-hidden': 'true' }, `${SIGNS[status]} `);
  return element(
    'header',
    {},
    element(
      'h1',
      {},
      element('span', { class: `verdict ${status}` }, sign, STATUS_WORDS[status]),
      ' ',
      headline(document),
    ),
    findings.map((text) => element('p', {}, text)),
    element('p', { class: 'note' }, 'A heapstress report, from ', element('code', {}, command)),
    setup.length > 0 && factList(setup),
    figures.length > 0 && element('dl', { class: 'figures' }, figures.map(keyFigure)),
  );
}

export function renderHtml(document: Document): string {
  const head = [
    element('meta', { charset: 'utf-8' }),
    element('meta', { name: 'viewport', content: 'width=device-width, initial-scale=1' }),
    element('meta', { 'http-equiv': 'Content-Security-Policy', content: POLICY }),
    element('link', { rel: 'icon', href: 'data:,' }),
    element('title', {}, `${STATUS_WORDS[document.status]}: ${document.command}`),
    element('style', {}, new Markup(STYLE)),
  ];
  const body = [header(document), element('main', {}, lines(document.sections.map(section)))];
  const page = element(
    'html',
    { lang: 'en' },
    element('head', {}, lines(head)),
    element('body', {}, lines(body)),
  );
  return `<!doctype html>\n${page.source}\n`;
}
