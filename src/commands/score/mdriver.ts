// In the terminal, the results look like the output of mdriver, the malloc lab's driver, because students and
// their scripts expect that. Report files show the tables of document.ts instead.
import type { Colors, Screen } from '../../report/text.js';
import { fittedTable, table } from '../../report/text-table.js';
import { printable } from '../../util/escape.js';
import { plural } from '../../util/units.js';
import { settingsText } from '../common/document-parts.js';
import type { AllocatorScore, ScoreResult, TraceScore } from './result.js';

/** The mark that mdriver puts before a trace, by the trace's weight. */
const MARKS = [' ', '*', 'u', 'p'];
const NOT_WEIGHTED = '--';
const NO_FIGURE = '-';
const GAP = '  ';

export function percent(share: number): string {
  return `${(100 * share).toFixed(1)}%`;
}

export function traceLabel({ weight, name }: TraceScore): string {
  return `${MARKS[weight]} ${printable(name)}`;
}

export function utilCell({ valid, weight, utilization }: TraceScore): string {
  if (!valid) return NO_FIGURE;
  return weight === 3 ? NOT_WEIGHTED : percent(utilization);
}

export function timeCell({ valid }: TraceScore, figure: number | null, digits: number): string {
  if (!valid) return NO_FIGURE;
  return figure === null ? NOT_WEIGHTED : figure.toFixed(digits);
}

function detailCells({ valid, peakLiveBytes, heapBytes, runs }: TraceScore): string[] {
  return [`${peakLiveBytes}`, valid ? `${heapBytes}` : NO_FIGURE, `${runs}`];
}

/** mdriver's table. `verbose` adds the bytes behind the utilization, and the number of timed runs. */
function singleTable(score: AllocatorScore, { colors, columns, verbose }: Screen): string[] {
  const { traces, utilization, timedOps, seconds, kops } = score;
  const extra = (cells: string[]): string[] => (verbose ? cells : []);
  const rows = traces.map((trace) => [
    traceLabel(trace),
    trace.valid ? 'yes' : colors.red('no'),
    utilCell(trace),
    `${trace.ops}`,
    timeCell(trace, trace.seconds, 6),
    timeCell(trace, trace.kops, 0),
    ...extra(detailCells(trace)),
  ]);
  const total = ['  Total', '', percent(utilization), `${timedOps}`, seconds.toFixed(6), kops.toFixed(0)];
  return fittedTable(
    [
      ['  trace', 'valid', 'util', 'ops', 'secs', 'Kops', ...extra(['peak live', 'heap', 'runs'])].map(
        colors.dim,
      ),
      ...rows,
      [...total, ...extra(['', '', ''])].map((cell) => cell && colors.bold(cell)),
    ],
    GAP,
    columns,
  );
}

function pairOf(trace: TraceScore | undefined, colors: Colors): string[] {
  if (!trace) return ['skipped', NO_FIGURE];
  return [trace.valid ? utilCell(trace) : colors.red('invalid'), timeCell(trace, trace.kops, 0)];
}

/** One allocator's column in the comparison: its utilization and Kops for each row, and its score. */
function column(score: AllocatorScore, rows: readonly TraceScore[], colors: Colors): string[] {
  const byIndex = new Map(score.traces.map((trace) => [trace.index, trace]));
  const pairs = table(
    [
      ['', 'util', 'Kops'].map((cell) => cell && colors.dim(cell)),
      ...rows.map(({ index }) => ['', ...pairOf(byIndex.get(index), colors)]),
      ['', colors.bold(percent(score.utilization)), colors.bold(score.kops.toFixed(0))],
    ],
    GAP,
  );
  return [...pairs.map((pair) => pair.slice(GAP.length)), colors.bold(score.score.toFixed(1))];
}

/** To keep the columns narrow, each option goes on a line below the name, and a path loses its folders. */
function headings(scores: readonly AllocatorScore[]): string[][] {
  const names = scores.map(({ allocator }) => printable(allocator));
  const ends = names.map((name) => name.replace(/^.*[/\\]/, ''));
  const shown = new Set(ends).size === new Set(names).size ? ends : names;
  const stacks = shown.map((name) => (/[/\\]/.test(name) ? [name] : name.split(/[:,](?=\w+=)/)));
  const height = Math.max(...stacks.map((stack) => stack.length));
  return Array.from({ length: height }, (_, line) => ['', ...stacks.map((stack) => stack[line] ?? '')]);
}

function comparisonTable(scores: readonly AllocatorScore[], screen: Screen): string[] {
  const { colors } = screen;
  const byIndex = new Map(
    scores.flatMap(({ traces }) => traces.map((trace) => [trace.index, trace] as const)),
  );
  const rows = [...byIndex.values()].sort((a, b) => a.index - b.index);
  const labels = [
    colors.dim('  trace'),
    ...rows.map(traceLabel),
    colors.bold('  Total'),
    colors.bold('  Perf index'),
  ];
  const columns = scores.map((score) => column(score, rows, colors));
  return fittedTable(
    [...headings(scores), ...labels.map((cell, row) => [cell, ...columns.map((cells) => cells[row])])],
    '   ',
    screen.columns,
  );
}

export function resultLines({ allocators }: ScoreResult, screen: Screen): string[] {
  const several = allocators.length > 1;
  const tables = (several && !screen.verbose ? [] : allocators).map((score) => [
    printable(`Results for ${score.allocator} (${settingsText(score)}):`),
    ...singleTable(score, screen),
  ]);
  if (several)
    tables.push([
      `Results side by side (align ${[...new Set(allocators.map(({ align }) => align))].join(' and ')}):`,
      ...comparisonTable(allocators, screen),
    ]);
  return tables.flatMap((lines, index) => (index > 0 ? ['', ...lines] : lines));
}

function perfIndex({ ok, score, points, failures }: AllocatorScore, colors: Colors): string {
  if (!ok) {
    const verdict = `Terminated with ${plural(failures.length, 'invalid trace')}`;
    return `${colors.red(verdict)}: Perf index = ${colors.bold('0/100')}`;
  }
  const halves = `${points.utilization.toFixed(1)} (util) + ${points.throughput.toFixed(1)} (thru)`;
  return `Perf index = ${halves} = ${colors.bold(`${score.toFixed(1)}/100`)}`;
}

/** mdriver ends with the perf index. */
export function closingLines({ allocators, config }: ScoreResult, { colors }: Screen): string[] {
  const formula = `by the ${config.formula} formula`;
  if (allocators.length === 1) return [`${perfIndex(allocators[0], colors)}, ${formula}`];
  const failed = allocators.filter(({ ok }) => !ok);
  return [
    `The perf index is out of 100, ${formula}.`,
    ...failed.map((score) => `${printable(score.allocator)}: ${perfIndex(score, colors)}`),
  ];
}
