// The tables of a gate's checks, and the text of the figures in them.

import type { Block, Cell, Section, Status, Table } from '../../report/document.js';
import { formatBytes, formatCount, plural } from '../../util/units.js';
import { note } from '../common/document-parts.js';
import type { FunctionChange, GateCheck, GateConfig, GateResult, Unit, Verdict } from './result.js';
import { causesOf, growthOf, isOnlyCalledDifferently } from './work.js';

const SUSTAINED_NOTE =
  'Sustained throughput passes if its change is within the limit, however wide its interval.';
const FUNCTIONS_SHOWN = 8;
/** A smaller part of the whole work would be shown as 0.0%. */
const SMALLEST_SHARE_SHOWN = 0.0005;
const TIME_NOTE =
  'A time is shown only as a change, because it is measured against a fixed allocator that runs beside it.';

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
  // The value itself is a multiple of the reference allocator's, which tells a reader nothing.
  ratio: () => '-',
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

/** Sustained throughput is left out unless it shows a loss that throughput does not. */
export function shownChecks(checks: readonly GateCheck[]): GateCheck[] {
  const usual = checks.find(({ metric }) => metric === 'throughput')?.verdict;
  const addsNothing = ({ verdict }: GateCheck): boolean =>
    verdict === 'pass' || verdict === usual || usual === 'fail';
  return checks.filter((check) => check.metric !== 'sustainedThroughput' || !addsNothing(check));
}

/** The row of a trace is below the row of its metric, so the terminal only indents the trace's name. */
function nameCell(check: GateCheck): Cell {
  return { text: nameOf(check), short: check.trace === null ? undefined : `  ${check.trace}` };
}

function checkTable(checks: readonly GateCheck[], { baseline, against }: GateConfig): Table {
  if (baseline === null && against === null) {
    const rows = checks.map((check) => [
      nameCell(check),
      check.unit === 'ratio' ? 'measured' : figureText(check.current, check.unit),
    ]);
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

function intervalTable(checks: readonly GateCheck[], config: GateConfig): Table {
  const rows = checks.flatMap(({ label, unit, interval, samples }) =>
    interval ? [[label, ...interval.map((end) => changeText(end, unit)), formatCount(samples)]] : [],
  );
  const confidence = Number((100 * config.confidence).toFixed(1));
  return { kind: 'table', head: [`${confidence}% interval of change`, 'from', 'to', 'samples'], rows };
}

/** Names the locks behind the row of the busiest lock. */
function lockNote({ checks, config }: GateResult): Block[] {
  const { baseline, current } = checks.find(({ lock }) => lock)?.lock ?? {};
  if (!current) return [];
  const before = baseline && baseline !== current ? `. Before, it was ${baseline}` : '';
  const hidden =
    config.build?.threadSafe === false
      ? ' The tester takes it around every call. To count locks that the allocator has itself, give --thread-safe.'
      : '';
  return [note(`The busiest lock or atomic word that threads share is ${current}${before}.${hidden}`)];
}

export function checkTables(result: GateResult): Block[] {
  const { config } = result;
  const checks = shownChecks(result.checks);
  const others = checks.filter((check) => !isNotable(check));
  const folded = `${plural(others.length, 'passing check')} of single traces`;
  const blocks: Block[] = [
    checkTable(checks.filter(isNotable), config),
    ...lockNote(result),
    ...(checks.some(({ unit }) => unit === 'ratio') ? [note(TIME_NOTE)] : []),
    intervalTable(checks, config),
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
  const pair = (before: number | null, now: number): string =>
    before === null ? now.toFixed(2) : `${before.toFixed(2)} → ${now.toFixed(2)}`;
  const shown = causesOf(workByFunction, sign)
    .filter((one) => Math.abs(growthOf(one)) >= SMALLEST_SHARE_SHOWN * (check?.baseline ?? 0))
    .slice(0, FUNCTIONS_SHOWN);
  const rows = shown.map((one) => [
    `${one.name} (${placeOfFunction(one)})${isOnlyCalledDifferently(one) ? ' *' : ''}`,
    pair(one.baselineCalls, one.currentCalls),
    pair(one.baseline, one.current),
    check?.baseline ? changeText(growthOf(one) / check.baseline, 'perOp') : '',
  ]);
  const blocks: Block[] = [
    { kind: 'table', head: ['function', 'calls', 'work', 'of the total'], rows },
    note('Calls and work are for each call into the allocator.'),
  ];
  if (shown.some(isOnlyCalledDifferently))
    blocks.push(
      note(
        `* does about the same work in each call, and is only called ${sign > 0 ? 'more' : 'less'} often.`,
      ),
    );
  const title =
    check?.baseline === null
      ? 'The functions that do the most work'
      : `The functions whose work ${sign > 0 ? 'grew' : 'fell'} most`;
  return {
    title,
    titleInTerminal: true,
    detail: check?.verdict === 'pass' ? 'file' : undefined,
    blocks: rows.length > 0 ? blocks : [],
  };
}
