import { stripVTControlCharacters } from 'node:util';
import stringWidth from 'string-width';
import { printable } from '../util/escape.js';
import {
  type Block,
  type Cell,
  type Document,
  type Fact,
  type Part,
  type Problem,
  richCell,
  type Section,
  STATUS_WORDS,
  type Status,
  type Table,
} from './document.js';
import { PROSE_WIDTH, type Screen, wrap } from './text.js';
import { fittedTable, table } from './text-table.js';

const STATUS_COLORS = { pass: 'green', fail: 'red', unclear: 'yellow' } as const;
/** The values of all lists of facts start in this column, unless a name is too long for that. */
const VALUE_COLUMN = 12;
const BAR_WIDTH = 16;
const MIN_BAR_WIDTH = 4;

function paint(text: string, status: Status | undefined, { colors }: Screen): string {
  return status ? colors[STATUS_COLORS[status]](text) : text;
}

function isShown({ detail }: Part, { verbose }: Screen): boolean {
  return detail === undefined || (detail === 'verbose' && verbose);
}

/** The spaces at the start of the text indent all of its lines. */
function paragraph(text: string, { columns }: Screen): string[] {
  const words = printable(text);
  const indent = /^ */.exec(words)?.[0] ?? '';
  return wrap(words.slice(indent.length), indent, indent, Math.min(PROSE_WIDTH, columns));
}

/** Wraps a line only if it is wider than the screen. After a short label, the rest lines up with the value. */
function fitted(line: string, { columns }: Screen): string[] {
  if (stringWidth(line) <= columns) return [line];
  const label = /^.{0,10}\S {2,}/.exec(stripVTControlCharacters(line))?.[0] ?? '  ';
  return wrap(line, '', ' '.repeat(label.length), columns);
}

/** The names and the values must be printable already, because a value may have colour. */
function factLines(facts: readonly Fact[]): string[] {
  const column = Math.max(VALUE_COLUMN, ...facts.map(([name]) => name.length + 2));
  return facts.map(([name, value]) => name.padEnd(column) + value);
}

function printableFacts(facts: readonly Fact[]): Fact[] {
  return facts.map(([name, value]) => [printable(name), printable(value)]);
}

function cellText(cell: Cell, screen: Screen): string {
  const { text, short = text, status } = richCell(cell);
  return paint(printable(short), status, screen);
}

/** Draws the bar of a row's last cell after `line`, if that cell has no text and the screen has room. */
function withBar(line: string, row: readonly Cell[], room: number): string {
  const { text, bar } = richCell(row[row.length - 1]);
  if (text !== '' || !bar || room < MIN_BAR_WIDTH) return line;
  return `${line}  ${'█'.repeat(Math.ceil(bar * Math.min(BAR_WIDTH, room)))}`;
}

function tableLines({ head, rows, prose }: Table, screen: Screen): string[] {
  const cells = [
    head.map((text) => text && screen.colors.dim(printable(text))),
    ...rows.map((row) => row.map((cell) => cellText(cell, screen))),
  ];
  if (prose) return table(cells, '  ', head.length);
  const roomy = table(cells, '   ');
  const width = roomy.reduce((most, line) => Math.max(most, stringWidth(line)), 0);
  if (width > Math.min(PROSE_WIDTH, screen.columns)) return fittedTable(cells, '  ', screen.columns);
  const room = screen.columns - width - 2;
  return [roomy[0], ...rows.map((row, index) => withBar(roomy[index + 1], row, room))];
}

function problemLines({ type, place, message, evidence, stack = [] }: Problem, screen: Screen): string[] {
  const { red, bold, dim } = screen.colors;
  return [
    `${red(bold(printable(type)))}  ${printable(place)}`,
    ...paragraph(`  ${message}`, screen),
    ...evidence.map((line) => `  ${printable(line)}`),
    ...stack.map((frame) => dim(`    ${printable(frame)}`)),
  ];
}

function blockLines(block: Block, screen: Screen): string[] {
  const fitAll = (lines: readonly string[]): string[] => lines.flatMap((line) => fitted(line, screen));
  switch (block.kind) {
    case 'text':
      return paragraph(block.text, screen).map((line) => paint(line, block.status, screen));
    case 'note':
      return paragraph(block.text, screen).map(screen.colors.dim);
    case 'hint':
      return screen.verbose ? [] : paragraph(block.text, screen).map(screen.colors.dim);
    case 'code':
      return [...(block.label ? paragraph(block.label, screen) : []), `  ${printable(block.text)}`];
    case 'facts':
      return fitAll(factLines(printableFacts(block.facts)));
    case 'table':
      return fitAll(tableLines(block, screen));
    case 'problem':
      return fitAll(problemLines(block, screen));
    case 'preformatted':
      return fitAll(block.lines(screen));
    case 'chart':
      return [];
  }
}

/** A note stays with the block above it, and so does a further sentence or line to paste. */
function needsBlankLine(above: Block, { kind }: Block): boolean {
  if (above.kind === 'problem') return true;
  if (kind === 'note' || kind === 'hint') return false;
  return kind !== above.kind || (kind !== 'text' && kind !== 'code');
}

function sectionLines({ title, titleInTerminal, status, blocks }: Section, screen: Screen): string[] {
  const body = blocks
    .filter((block) => isShown(block, screen))
    .map((block) => ({ block, lines: blockLines(block, screen) }))
    .filter(({ lines }) => lines.length > 0)
    .flatMap(({ block, lines }, index, all) =>
      index > 0 && needsBlankLine(all[index - 1].block, block) ? ['', ...lines] : lines,
    );
  if (!titleInTerminal || body.length === 0) return body;
  return [...fitted(paint(screen.colors.bold(printable(title)), status, screen), screen), ...body];
}

function headerLines(
  { status, summary, caveat, findings = [], setup, figures }: Document,
  screen: Screen,
): string[] {
  const { bold, yellow } = screen.colors;
  const word = paint(bold(STATUS_WORDS[status]), status, screen);
  const verdict = `${word}  ${printable(summary)}${caveat ? yellow(` (${printable(caveat)})`) : ''}`;
  const results = figures
    .filter((figure) => isShown(figure, screen))
    .map(({ name, value, caption }): Fact => {
      return [printable(name).toLowerCase(), `${bold(printable(value))} ${printable(caption)}`];
    });
  const facts = factLines([...printableFacts(setup), ...results]);
  const sentences = findings.flatMap((text) => paragraph(text, screen));
  return [verdict, ...sentences, ...(facts.length > 0 ? ['', ...facts] : [])].flatMap((line) =>
    fitted(line, screen),
  );
}

/** For output that has no verdict. */
export function renderSections(sections: readonly Section[], screen: Screen): string {
  return sections
    .filter((section) => isShown(section, screen))
    .sort((a, b) => Number(a.lastInTerminal ?? false) - Number(b.lastInTerminal ?? false))
    .map((section) => sectionLines(section, screen))
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}

export function renderTerminal(document: Document, screen: Screen): string {
  const header = `${headerLines(document, screen).join('\n')}\n`;
  const body = renderSections(document.sections, screen);
  return body ? `${header}\n${body}` : header;
}
