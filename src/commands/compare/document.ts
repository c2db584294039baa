import { hottestFirst } from '../../engine/measure/lock-totals.js';
import type { Document, Fact, LineChart, Problem, Section, Suite } from '../../report/document.js';
import { formatNs, formatRate, plural } from '../../util/units.js';
import { buildFacts } from '../common/allocator.js';
import {
  environmentSection,
  lockTable,
  notesSection,
  repeatSection,
  skippedCases,
  warningSection,
} from '../common/document-parts.js';
import { failureSection, placeOf, problemOf, withFailedWarnings } from '../common/failure.js';
import {
  latencySection,
  scalingSection,
  sharingChart,
  throughputChart,
  workloadFact,
} from '../common/sweep/document-parts.js';
import { rankingSection } from './ranking-table.js';
import type { ComparedAllocator, CompareFailure, CompareMeasurement, CompareResult } from './result.js';

const HOTTEST_LOCKS = 8;

function compareProblem(failure: CompareFailure): Problem {
  return problemOf(
    failure,
    `${failure.allocator} on ${plural(failure.threads, 'thread')}, ${placeOf(failure)}`,
  );
}

function failuresOf({ failures }: CompareResult, { allocator }: ComparedAllocator): CompareFailure[] {
  return failures.filter((failure) => failure.allocator === allocator);
}

function lockSection(ranked: readonly CompareMeasurement[], conditions: string): Section {
  const blocks = ranked
    .filter(({ locks }) => hottestFirst(locks).length > 0)
    .map(({ label, locks }) => ({
      ...lockTable(hottestFirst(locks).slice(0, HOTTEST_LOCKS), 'lock'),
      folded: label,
    }));
  return { title: `The hottest locks on ${conditions}`, detail: 'file', blocks };
}

/** Each allocator takes its own time for the pass, so the curves are stretched to one length. */
function memoryChart(ranked: readonly CompareMeasurement[]): Section {
  const profiled = ranked.filter(({ timeline }) => timeline.length > 0);
  const series = profiled.map(({ label, timeline }) => {
    const endMs = timeline[timeline.length - 1].ms || 1;
    return { name: label, points: timeline.map(({ ms, heapBytes }) => ({ x: ms / endMs, y: heapBytes })) };
  });
  const chart: LineChart = { kind: 'lines', title: 'Memory over time', x: 'share', y: 'bytes', series };
  const caption = `From the checked pass. A native allocator's line is its resident memory, and another's is the range of its buffer that blocks have occupied.`;
  return { title: chart.title, blocks: profiled.length > 0 ? [{ kind: 'chart', chart, caption }] : [] };
}

function libraryFacts(allocators: readonly ComparedAllocator[]): Fact[] {
  const native = allocators.filter(({ library }) => library !== undefined);
  return native.map(({ label, library }, at) => [at === 0 ? 'malloc of' : '', `${label}: ${library}`]);
}

function summary({ allocators, ranking }: CompareResult, conditions: string): string {
  const failed = allocators.filter(({ ok }) => !ok).map(({ label }) => label);
  if (failed.length > 0) return `${failed.join(', ')} failed, of ${plural(allocators.length, 'allocator')}`;
  if (ranking.length === 1) return `${ranking[0].label} measured, every byte checked`;
  const tied = ranking.filter(({ withinNoise }) => withinNoise).map(({ label }) => label);
  if (tied.length > 1) return `${tied.join(' and ')} tie for first place on ${conditions}`;
  return `${tied[0]} is the fastest of ${ranking.length} on ${conditions}`;
}

function suite(result: CompareResult, one: ComparedAllocator): Suite {
  const passes = result.results
    .filter(({ allocator }) => allocator === one.allocator)
    .map((row) => ({
      name: plural(row.threads, 'thread'),
      output: `${formatRate(row.opsPerSecond)}, p99 ${formatNs(row.p99Ns)}`,
    }));
  const failures = failuresOf(result, one);
  const failed = failures
    .slice(0, 1)
    .map(({ threads }) => ({ name: plural(threads, 'thread'), problems: failures.map(compareProblem) }));
  return { name: one.allocator, cases: [...passes, ...failed, ...skippedCases(result.skipped)] };
}

export function compareDocument(result: CompareResult): Document {
  const { config, machine, allocators, results, ranking, failures } = result;
  const conditions = plural(config.threads[config.threads.length - 1], 'thread');
  const ranked = ranking.flatMap(({ label }) => results.findLast((one) => one.label === label) ?? []);
  const failed = allocators.filter(({ ok }) => !ok);
  const repeats = failed.map((one) =>
    repeatSection({ ...config, ...one, threads: failuresOf(result, one)[0].threads }, machine, true),
  );
  const measured = [
    scalingSection(result, 'allocator'),
    memoryChart(ranked),
    latencySection(ranked, conditions, result.clockNs),
    ...(config.threads.length > 1 ? [throughputChart(result)] : []),
    sharingChart(ranked),
    lockSection(ranked, conditions),
  ];
  const document: Document = {
    command: 'stress compare',
    status: failures.length === 0 ? 'pass' : 'fail',
    summary: summary(result, conditions),
    setup: [
      workloadFact(result),
      ...allocators.flatMap(({ label, build }) => buildFacts(build, label)),
      ...libraryFacts(allocators),
    ],
    figures: [],
    sections: [
      failureSection(...failed.map((one) => failuresOf(result, one).map(compareProblem))),
      warningSection(result.warnings),
      rankingSection(result, ranked, conditions),
      ...(ranked.length > 0 ? measured : []),
      notesSection(result.notes),
      { title: 'Run it again', blocks: repeats.flatMap(({ blocks }) => blocks) },
      environmentSection(machine, result.traces),
    ],
    suites: allocators.map((one) => suite(result, one)),
  };
  return withFailedWarnings(document, result.failedWarnings);
}
