import type { Block, Cell, Document, KeyFigure, Section, Suite, Table } from '../../report/document.js';
import type { Interval } from '../../util/statistics.js';
import { formatBytes, formatCount, plural } from '../../util/units.js';
import { buildFacts } from '../common/allocator.js';
import {
  allocatorFact,
  environmentSection,
  note,
  rangeText,
  skippedCases,
  warningSection,
} from '../common/document-parts.js';
import { FAILURES_IN_TERMINAL, problemOf, withFailedWarnings } from '../common/failure.js';
import { closingLines, percent, resultLines, timeCell, traceLabel, utilCell } from './mdriver.js';
import type { AllocatorScore, ScoreFailure, ScoreResult, TraceScore } from './result.js';

/** What the mark before a trace means, by the trace's weight. */
const LEGENDS = ['no mark = validity only', '* = util and Kops', 'u = util only', 'p = Kops only'];

function summary({ allocators, config }: ScoreResult): string {
  const failed = allocators.filter(({ ok }) => !ok);
  if (failed.length > 0) {
    const counts = failed.map(
      ({ allocator, failures }) => `${allocator}: ${plural(failures.length, 'invalid trace')}`,
    );
    return counts.join('; ');
  }
  const best = allocators.reduce((one, other) => (other.score > one.score ? other : one));
  const verb = allocators.length > 1 ? 'leads with' : 'scores';
  return `${best.allocator} ${verb} ${best.score.toFixed(1)} of 100, by the ${config.formula} formula`;
}

function kopsRange(interval: Interval): string {
  return rangeText(interval, (kops) => kops.toFixed(0));
}

function figures({ score, utilization, kops, kopsInterval, points, traces }: AllocatorScore): KeyFigure[] {
  const valid = traces.filter((trace) => trace.valid).length;
  const pointsText = (half: number): string =>
    valid === traces.length ? `${half.toFixed(1)} points` : 'of the valid traces';
  return [
    { name: 'Perf index', value: score.toFixed(1), caption: 'out of 100' },
    { name: 'Utilization', value: percent(utilization), caption: pointsText(points.utilization) },
    {
      name: 'Throughput',
      value: `${formatCount(Math.round(kops))} Kops`,
      caption: `${pointsText(points.throughput)}; 95% interval ${kopsRange(kopsInterval)}`,
    },
    { name: 'Valid', value: `${valid} of ${traces.length}`, caption: 'traces' },
  ].map((figure) => ({ ...figure, detail: 'file' }));
}

function validCell(valid: boolean): Cell {
  return valid ? { text: 'yes', status: 'pass' } : { text: 'no', status: 'fail' };
}

function comparison(scores: readonly AllocatorScore[]): Table {
  const fastest = Math.max(1, ...scores.map(({ kops }) => kops));
  const rows = scores.map(({ allocator, ok, utilization, kops, score }) => [
    allocator,
    validCell(ok),
    { text: score.toFixed(1), bar: score / 100 },
    { text: percent(utilization), bar: utilization },
    { text: kops.toFixed(0), bar: kops / fastest },
  ]);
  return { kind: 'table', head: ['allocator', 'valid', 'perf index', 'util', 'Kops'], rows };
}

/** A full bar means `fastest` Kops in the tables of all allocators, so that they can be compared. */
function traceSection(score: AllocatorScore, fastest: number): Section {
  const { allocator, traces, utilization, kops, timedOps } = score;
  const row = (trace: TraceScore): Cell[] => [
    traceLabel(trace),
    validCell(trace.valid),
    { text: utilCell(trace), bar: trace.weight === 3 ? 0 : trace.utilization },
    { text: timeCell(trace, trace.kops, 0), bar: (trace.kops ?? 0) / fastest },
    formatCount(trace.ops),
    formatBytes(trace.peakLiveBytes),
    trace.valid ? formatBytes(trace.heapBytes) : '-',
  ];
  const head = ['trace', 'valid', 'util', 'Kops', 'ops', 'peak live', 'heap'];
  const total = [
    'Total',
    '',
    { text: percent(utilization), bar: utilization },
    { text: kops.toFixed(0), bar: kops / fastest },
    formatCount(timedOps),
    '',
    '',
  ];
  return {
    title: `Results for ${allocator}`,
    detail: 'file',
    blocks: [
      { kind: 'facts', facts: [allocatorFact(score)] },
      { kind: 'table', head, rows: [...traces.map(row), total] },
    ],
  };
}

function controlAreas(scores: readonly AllocatorScore[]): string[] {
  const sizes = scores.map(({ controlBytes }) => (controlBytes ? formatBytes(controlBytes) : 'none'));
  if (sizes.every((size) => size === 'none')) return [];
  const lead =
    scores.length > 1 ? 'fixed control areas, in the order of the allocators:' : 'a fixed control area of';
  return [`util leaves out ${lead} ${sizes.join(', ')}`];
}

function notes({ allocators }: ScoreResult): Block[] {
  const weights = new Set(allocators.flatMap(({ traces }) => traces.map(({ weight }) => weight)));
  const legend = ([1, 2, 3, 0] as const)
    .filter((weight) => weights.has(weight))
    .map((weight) => LEGENDS[weight]);
  const remarks = allocators.flatMap(({ allocator, skipped, traces, timedOps, kopsInterval }) => {
    const whose = allocators.length > 1 ? `${allocator}: ` : '';
    return [
      ...(timedOps > 0 ? [`95% interval of the total Kops: ${kopsRange(kopsInterval)}`] : []),
      ...(traces.some(({ cold }) => cold) ? ['timed with a cold JIT'] : []),
      ...skipped.map(({ name, reason }) => `skipped ${name}: it ${reason}`),
    ].map((remark) => whose + remark);
  });
  return [legend.join('; '), ...controlAreas(allocators), ...remarks].map((text) => note(`  ${text}`));
}

function scorePlace({ trace, line, op, text }: ScoreFailure): string {
  return op === null ? `${trace}` : `${trace}:${line}, operation ${formatCount(op)}: ${text}`;
}

/** Each failure is of another trace, so none repeats another. */
function failureBlocks({ allocator, failures }: AllocatorScore, isOneOfSeveral: boolean): Block[] {
  const whose = isOneOfSeveral ? `${allocator} on ` : '';
  const blocks = failures.map(
    (failure, index): Block => ({
      ...problemOf(failure, whose + scorePlace(failure)),
      detail: index < FAILURES_IN_TERMINAL ? undefined : 'verbose',
    }),
  );
  const hidden = failures.length - FAILURES_IN_TERMINAL;
  if (hidden > 0) blocks.push({ kind: 'hint', text: `${plural(hidden, 'more failure')}; -v shows all.` });
  return blocks;
}

function suite({ allocator, traces, skipped }: AllocatorScore): Suite {
  const cases = traces.map((trace) => ({
    name: trace.name,
    seconds: trace.seconds ?? 0,
    problems: trace.failure ? [problemOf(trace.failure, scorePlace(trace.failure))] : [],
    output: trace.valid ? `util ${utilCell(trace)}, Kops ${timeCell(trace, trace.kops, 0)}` : undefined,
  }));
  return { name: allocator, cases: [...cases, ...skippedCases(skipped)] };
}

export function scoreDocument(result: ScoreResult): Document {
  const { allocators } = result;
  const several = allocators.length > 1;
  const fastest = allocators
    .flatMap(({ traces }) => traces)
    .reduce((most, { kops }) => Math.max(most, kops ?? 0), 1);
  const document: Document = {
    command: 'stress score',
    status: result.ok ? 'pass' : 'fail',
    summary: summary(result),
    setup: allocators.flatMap(({ allocator, build }) => buildFacts(build, several ? allocator : '')),
    figures: several ? [] : figures(allocators[0]),
    sections: [
      {
        title: 'Failures',
        lastInTerminal: true,
        blocks: allocators.flatMap((score) => failureBlocks(score, several)),
      },
      warningSection(result.warnings),
      {
        title: 'Results',
        blocks: [{ kind: 'preformatted', lines: (screen) => resultLines(result, screen) }],
      },
      { title: 'Side by side', detail: 'file', blocks: several ? [comparison(allocators)] : [] },
      ...allocators.map((score) => traceSection(score, fastest)),
      { title: 'Notes', blocks: notes(result) },
      {
        title: 'Perf index',
        lastInTerminal: true,
        blocks: [{ kind: 'preformatted', lines: (screen) => closingLines(result, screen) }],
      },
      environmentSection(result.machine),
    ],
    suites: allocators.map(suite),
  };
  return withFailedWarnings(document, result.failedWarnings);
}
