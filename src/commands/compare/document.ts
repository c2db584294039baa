import { hottestFirst } from '../../engine/measure/lock-totals.js';
import type { Cell, Document, Problem, Section, Suite } from '../../report/document.js';
import { shareText } from '../../report/text.js';
import { formatBytes, formatNs, formatRate, plural } from '../../util/units.js';
import { buildFacts } from '../common/allocator.js';
import {
  environmentSection,
  lockTable,
  note,
  notesSection,
  repeatSection,
  skippedCases,
  warningSection,
} from '../common/document-parts.js';
import { failureSection, placeOf, problemOf, withFailedWarnings } from '../common/failure.js';
import {
  INDENT,
  latencySection,
  marginText,
  mops,
  scalingSection,
  sharingChart,
  throughputChart,
  titled,
  verdictText,
  workloadFact,
} from '../common/sweep/document-parts.js';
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

function contentionText({ locks, contendedShare }: CompareMeasurement): string {
  return locks.length > 0 ? shareText(contendedShare) : '-';
}

function rankingSection(
  result: CompareResult,
  ranked: readonly CompareMeasurement[],
  conditions: string,
): Section {
  const { ranking, allocators } = result;
  const passed = ranked.map((one, at): Cell[] => [
    INDENT + one.label,
    { text: mops(one), bar: ranking[at].versusBest.ratio },
    marginText(one),
    { text: verdictText(ranking[at]), status: 'pass' },
    formatNs(one.p99Ns),
    formatBytes(one.peakHeapBytes),
    contentionText(one),
    one.counted?.busiestLockPerOp.toFixed(3) ?? '-',
  ]);
  const failed = allocators
    .filter(({ ok }) => !ok)
    .map((one): Cell[] => [
      INDENT + one.label,
      '-',
      '-',
      { text: `FAIL: ${failuresOf(result, one)[0].kind}`, status: 'fail' },
      '-',
      '-',
      '-',
      '-',
    ]);
  const head = [`${INDENT}allocator`, 'Mops/s', '95%', 'verdict', 'p99', 'heap', 'waited', 'busiest'];
  const legend = `± is the 95% interval. The verdict is more precise than that, because it compares slices that ran side by side. Waited is the share of lock acquisitions that had to wait. Busiest is counted, not timed: how often the busiest shared lock or atomic word is taken for each call.`;
  return titled(
    `Ranking on ${conditions}`,
    { kind: 'table', head, rows: [...passed, ...failed] },
    note(legend),
  );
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
    throughputChart(result),
    latencySection(ranked, conditions, result.clockNs),
    sharingChart(ranked),
    lockSection(ranked, conditions),
  ];
  const document: Document = {
    command: 'stress compare',
    status: failures.length === 0 ? 'pass' : 'fail',
    summary: summary(result, conditions),
    setup: [workloadFact(result), ...allocators.flatMap(({ label, build }) => buildFacts(build, label))],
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
