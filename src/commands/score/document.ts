import type { Cell, Document, KeyFigure, Section, Suite, Table } from '../../report/document.js';
import { formatBytes, formatCount, plural } from '../../util/units.js';
import {
  failureSection,
  note,
  problemOf,
  setupSection,
  skippedCases,
  warningSection,
} from '../common/document-parts.js';
import { allocatorText } from '../stress/wording.js';
import type { AllocatorScore, ScoreResult, TraceScore } from './result.js';
import { percent, timeCell, traceLabel, utilCell } from './tables.js';
import { scoreNotes, scorePlace } from './terminal.js';

function summary({ allocators, config }: ScoreResult): string {
  const failed = allocators.filter(({ ok }) => !ok);
  if (failed.length > 0) {
    return failed
      .map(({ allocator, failures }) => `${allocator}: ${plural(failures.length, 'invalid trace')}`)
      .join('; ');
  }
  const best = allocators.reduce((one, other) => (other.score > one.score ? other : one));
  const verb = allocators.length > 1 ? 'leads with' : 'scores';
  return `${best.allocator} ${verb} ${best.score.toFixed(1)} of 100, by the ${config.formula} formula`;
}

function figures({ score, utilization, kops, points, traces }: AllocatorScore): KeyFigure[] {
  const valid = traces.filter((trace) => trace.valid).length;
  const earned = (half: number): string =>
    valid === traces.length ? `${half.toFixed(1)} points` : 'of the valid traces';
  return [
    { name: 'Perf index', value: score.toFixed(1), detail: 'out of 100' },
    { name: 'Utilization', value: percent(utilization), detail: earned(points.utilization) },
    { name: 'Throughput', value: `${formatCount(Math.round(kops))} Kops`, detail: earned(points.throughput) },
    { name: 'Valid', value: `${valid} of ${traces.length}`, detail: 'traces' },
  ];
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

/** The bars of all allocators are to one scale, whose end is `fastest`. */
function traceSection(
  { allocator, traces, utilization, kops, timedOps }: AllocatorScore,
  fastest: number,
): Section {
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
    blocks: [{ kind: 'table', head, rows: [...traces.map(row), total] }],
  };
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
  const { allocators, config } = result;
  const several = allocators.length > 1;
  const fastest = allocators
    .flatMap(({ traces }) => traces)
    .reduce((most, { kops }) => Math.max(most, kops ?? 0), 1);
  const problems = allocators.flatMap(({ allocator, failures }) =>
    failures.map((failure) => problemOf(failure, `${allocator} on ${scorePlace(failure)}`)),
  );
  const settings = allocators.map(
    (score) => ['allocator', allocatorText({ ...score, align: config.align })] as const,
  );
  return {
    command: 'stress score',
    status: result.ok ? 'pass' : 'fail',
    summary: summary(result),
    figures: several ? [] : figures(allocators[0]),
    sections: [
      failureSection(problems),
      warningSection(result.warnings),
      { title: 'Side by side', blocks: several ? [comparison(allocators)] : [] },
      ...allocators.map((score) => traceSection(score, fastest)),
      setupSection(
        [...settings, ['formula', config.formula]],
        result.machine,
        ...scoreNotes(result).map(note),
      ),
    ],
    suites: allocators.map(suite),
  };
}
