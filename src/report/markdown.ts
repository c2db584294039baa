import { printable } from '../util/escape.js';
import {
  type Block,
  type Cell,
  type Document,
  evidenceAndStack,
  headline,
  richCell,
  type Section,
  STATUS_WORDS,
  type Status,
  type Table,
} from './document.js';

const SIGNS: Readonly<Record<Status, string>> = { pass: '✅', fail: '❌', unclear: '⚠️' };
const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** Escapes all that CommonMark or GitHub would read as markup, also at the start of a line. */
function plain(text: string): string {
  return printable(text)
    .trim()
    .replace(/[\\`*_[\]|~$#]|:(?=\/\/|[\w+-]+:)|^[-+=]|(?<=^\d+)[.)](?= |$)/g, '\\$&')
    .replace(/[&<>]/g, (character) => ENTITIES[character]);
}

/** A code block. Its fence is longer than any run of backticks in the text, so the text cannot end it. */
function fenced(lines: readonly string[]): string {
  const text = lines.map(printable).join('\n');
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return `${fence}text\n${text}\n${fence}`;
}

function cellText(cell: Cell): string {
  const { text, status } = richCell(cell);
  return status === undefined || status === 'pass' ? plain(text) : `${SIGNS[status]} ${plain(text)}`;
}

function table({ head, rows, folded, prose }: Table): string {
  const rule = head.map((_, column) => (column === 0 || prose ? '---' : '---:'));
  const grid = [head.map(plain), rule, ...rows.map((row) => row.map(cellText))]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
  if (folded === undefined) return grid;
  // The summary is HTML, so it needs entities and not backslashes.
  const summary = printable(folded).replace(/[&<>]/g, (character) => ENTITIES[character]);
  return `<details><summary>${summary}</summary>\n\n${grid}\n\n</details>`;
}

function paragraphs(block: Block): string[] {
  switch (block.kind) {
    case 'text':
    case 'note':
      return [plain(block.text)];
    case 'code':
      return [...(block.label ? [plain(block.label)] : []), fenced([block.text])];
    case 'facts':
      return [block.facts.map(([name, value]) => `- **${plain(name)}**: ${plain(value)}`).join('\n')];
    case 'table':
      return [table(block)];
    case 'problem':
      return [
        `**${plain(block.type)}**: ${plain(block.place)}`,
        fenced([block.message, ...evidenceAndStack(block)]),
      ];
    case 'chart':
    case 'hint':
    case 'preformatted':
      return [];
  }
}

function section({ title, blocks }: Section): string[] {
  const body = blocks.flatMap(paragraphs);
  return body.length > 0 ? [`### ${plain(title)}`, ...body] : [];
}

export function renderMarkdown(document: Document): string {
  const { command, status, findings = [], setup, figures, sections } = document;
  const facts = [
    ...setup,
    ...figures.map(
      ({ name, value, caption }) =>
        [name, `${value} ${caption.includes('(') ? caption : `(${caption})`}`] as const,
    ),
  ];
  const parts = [
    `## ${SIGNS[status]} ${STATUS_WORDS[status]}: ${plain(command)}`,
    plain(headline(document)),
    ...findings.map(plain),
    ...(facts.length > 0 ? paragraphs({ kind: 'facts', facts }) : []),
    ...sections.flatMap(section),
  ];
  return `${parts.join('\n\n')}\n`;
}
