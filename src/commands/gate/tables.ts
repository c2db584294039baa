// The tables of a gate's checks, and the text of the figures in them.

import type { Block, Cell, Section, Status, Table } from '../../report/document.js';
import { formatBytes, formatCount, plural } from '../../util/units.js';
import { note } from '../common/document-parts.js';
import type { FunctionChange, GateCheck, GateConfig, GateResult, Unit, Verdict } from './result.js';
import { growthOf } from './work.js';

const SUSTAINED_NOTE =
  'Sustained throughput passes if its change is within the limit, however wide its interval.';
const FUNCTIONS_SHOWN = 8;
const RATIO_NOTE = "× is a multiple of the reference allocator's throughput or mean call time.";

export const STATUSES: Readonly<Record<Verdict, Status>> = {
  pass: 'pass',
  improved: 'pass',
  inconclusive: 'unclear',
  fail: 'fail',
};

const FIGURES: Readonly<Record<Unit, (value: number) => string>> = {
  failures: formatCount,
  share: (value) => `${(100 * value).toFixed(2)}%`,
  perOp: (value) => value.toFixed(value < 10 ? 4 : 2),
  bytes: (value) => formatBytes(Math.round(value)),
  ratio: (value) => `${Number(value.toPrecision(3))}×`,
};

export function figureText(value: number | null, unit: Unit): string {
  return value === null ? '-' : FIGURES[unit](value);
}

function signed(share: number, digits: number): string {
  const size = Math.abs(100 * share).toFixed(digits);
  return Number(size) === 0 ? size : `${share < 0 ? '-' : '+'}${size}`;
}

export function changeText(change: number | null, unit: Unit): string {
  if (change === null) return '';
  return unit === 'share' ? `${signed(change, 2)} pt` : `${signed(change, 1)}%`;
}

export function nameOf({ label, trace }: GateCheck): string {
  return trace === null ? label : `${label}: ${trace}`;
}

/** The check of a single trace needs the reader's attention only if it did not simply pass. */
export function isNotable({ trace, verdict }: GateCheck): boolean {
  return trace === null || verdict !== 'pass';
}

/** The row of a trace is below the row of its metric, so the terminal only indents the trace's name. */
function nameCell(check: GateCheck): Cell {
  return { text: nameOf(check), short: check.trace === null ? undefined : `  ${check.trace}` };
}

function checkTable(checks: readonly GateCheck[], { baseline, against }: GateConfig): Table {
  if (baseline === null && against === null) {
    const rows = checks.map((check) => [nameCell(check), figureText(check.current, check.unit)]);
    return { kind: 'table', head: ['check', 'current'], rows };
  }
  const rows = checks.map((check): Cell[] => [
    nameCell(check),
    ...[check.baseline, check.current].map((value) => figureText(value, check.unit)),
    ...[check.change, check.limit].map((change) => changeText(change, check.unit)),
    check.baseline === null ? '' : { text: check.verdict, status: STATUSES[check.verdict] },
  ]);
  const head = ['check', against === null ? 'baseline' : 'against', 'current', 'change', 'limit', 'verdict'];
  return { kind: 'table', head, rows };
}

function intervalTable({ checks, config }: GateResult): Table {
  const rows = checks.flatMap(({ label, unit, interval, samples }) =>
    interval ? [[label, ...interval.map((end) => changeText(end, unit)), formatCount(samples)]] : [],
  );
  const confidence = Number((100 * config.confidence).toFixed(1));
  return { kind: 'table', head: [`${confidence}% interval of change`, 'from', 'to', 'samples'], rows };
}

export function checkTables(result: GateResult): Block[] {
  const { checks, config } = result;
  const others = checks.filter((check) => !isNotable(check));
  const folded = `${plural(others.length, 'passing check')} of single traces`;
  const blocks: Block[] = [
    checkTable(checks.filter(isNotable), config),
    ...(checks.some(({ unit }) => unit === 'ratio') ? [note(RATIO_NOTE)] : []),
    intervalTable(result),
    ...(checks.some(({ metric }) => metric === 'sustainedThroughput') ? [note(SUSTAINED_NOTE)] : []),
    { ...checkTable(others, config), folded, detail: 'file' },
  ];
  return blocks.filter((block) => block.kind !== 'table' || block.rows.length > 0);
}

export function placeOfFunction({ file, line }: FunctionChange): string {
  return line === null ? file : `${file}:${line}`;
}

/** The functions whose work changed most, in the direction of the whole change. The terminal shows them only if that matters. */
export function workSection({ checks, workByFunction }: GateResult): Section {
  const check = checks.find(({ metric }) => metric === 'workPerOp');
  const sign = (check?.change ?? 0) < 0 ? -1 : 1;
  const changed = (sign > 0 ? workByFunction : workByFunction.toReversed()).filter(
    (one) => sign * growthOf(one) > 0,
  );
  const rows = changed
    .slice(0, FUNCTIONS_SHOWN)
    .map((one) => [
      `${one.name} (${placeOfFunction(one)})`,
      ...[one.baseline, one.current].map((work) => work?.toFixed(2) ?? '-'),
      check?.baseline ? changeText(growthOf(one) / check.baseline, 'perOp') : '',
    ]);
  const title =
    check?.baseline === null
      ? 'The functions that do the most work'
      : `The functions whose work ${sign > 0 ? 'grew' : 'fell'} most`;
  return {
    title,
    titleInTerminal: true,
    detail: check?.verdict === 'pass' ? 'file' : undefined,
    blocks:
      rows.length > 0 ? [{ kind: 'table', head: ['function', 'before', 'now', 'of the total'], rows }] : [],
  };
}
