import { type Colors, fittedTable, printable, table } from '../../report/text.js';
import type { AllocatorScore, TraceScore } from './result.js';

/** mdriver's marks, by weight. */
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
export function singleTable(score: AllocatorScore, verbose: boolean, colors: Colors): string[] {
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
      ['  trace', 'valid', 'util', 'ops', 'secs', 'Kops', ...extra(['peak live', 'heap', 'runs'])],
      ...rows,
      [...total, ...extra(['', '', ''])].map((cell) => cell && colors.bold(cell)),
    ],
    GAP,
    colors.dim,
  );
}

function pairOf(trace: TraceScore | undefined, colors: Colors): string[] {
  if (!trace) return ['skipped', NO_FIGURE];
  return [trace.valid ? utilCell(trace) : colors.red('invalid'), timeCell(trace, trace.kops, 0)];
}

/** An allocator's column: its name, and its options one a line, over its utilization and Kops. */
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

/** Long names would stretch the columns, so options go below the name and a path keeps only its end. */
function headings(scores: readonly AllocatorScore[]): string[][] {
  const names = scores.map(({ allocator }) => printable(allocator));
  const ends = names.map((name) => name.replace(/^.*[/\\]/, ''));
  const shown = new Set(ends).size === new Set(names).size ? ends : names;
  const stacks = shown.map((name) => (/[/\\]/.test(name) ? [name] : name.split(/[:,](?=\w+=)/)));
  const height = Math.max(...stacks.map((stack) => stack.length));
  return Array.from({ length: height }, (_, line) => ['', ...stacks.map((stack) => stack[line] ?? '')]);
}

export function comparisonTable(scores: readonly AllocatorScore[], colors: Colors): string[] {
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
  return fittedTable([
    ...headings(scores),
    ...labels.map((cell, row) => [cell, ...columns.map((cells) => cells[row])]),
  ]);
}
