import { totalOf } from '../../engine/measure/lock-totals.js';
import type { HeapProfile } from '../../engine/result.js';
import type {
  Block,
  Document,
  KeyFigure,
  LineChart,
  Section,
  Suite,
  TestCase,
} from '../../report/document.js';
import { percentileCurve } from '../../report/histograms.js';
import { shareText } from '../../report/text.js';
import { formatBytes, formatNs, formatRate, plural } from '../../util/units.js';
import {
  contentionChart,
  failureSection,
  latencyChart,
  lockTable,
  note,
  problemOf,
  repeatBlocks,
  setupSection,
  skippedCases,
  traceTable,
  warningSection,
} from '../common/document-parts.js';
import type { StressResult } from './result.js';
import {
  HIDDEN_LOCKS,
  hottestLocks,
  LATENCY_HEAD,
  latencyNotes,
  latencyRows,
  NO_LOCK_TAKEN,
  stressSetup,
  stressSummary,
} from './wording.js';

function figures({
  opsPerSecond,
  config,
  latencyNs,
  peakHeapBytes,
  peakLiveBytes,
  locks,
}: StressResult): KeyFigure[] {
  const { p50, p99, count } = latencyNs.malloc;
  const contended = shareText(totalOf(locks, 'contended'), totalOf(locks, 'acquisitions'));
  return [
    {
      name: 'Throughput',
      value: formatRate(opsPerSecond),
      detail: `on ${plural(config.threads, 'thread')}, checks off`,
    },
    ...(count > 0 ? [{ name: 'malloc p99', value: formatNs(p99), detail: `median ${formatNs(p50)}` }] : []),
    {
      name: 'Peak heap',
      value: formatBytes(peakHeapBytes),
      detail: `for ${formatBytes(peakLiveBytes)} live`,
    },
    ...(locks.length > 0 ? [{ name: 'Contended', value: contended, detail: 'of lock acquisitions' }] : []),
  ];
}

function latency(result: StressResult): Section {
  const series = Object.entries(result.latencyNs).map(([name, calls]) => ({
    name,
    points: percentileCurve([calls]),
  }));
  const blocks: Block[] = [
    ...latencyChart(series, 'Each step to the right is ten times rarer, and each step up ten times slower.'),
    { kind: 'table', head: LATENCY_HEAD, rows: latencyRows(result) },
    note(latencyNotes(result).join(' ')),
  ];
  return { title: 'Latency', blocks: result.ops > 0 ? blocks : [] };
}

function contention({ locks, config }: StressResult): Block[] {
  if (locks.length === 0) return [note(HIDDEN_LOCKS)];
  const hottest = hottestLocks(locks);
  if (hottest.length === 0) return [note(NO_LOCK_TAKEN)];
  return [
    contentionChart([{ name: config.layout ?? config.allocator, locks }]),
    lockTable(hottest),
    ...(locks.length > hottest.length ? [lockTable(locks, `All ${locks.length} locks, by size`)] : []),
  ];
}

function heap({ timeline, map }: HeapProfile): Section[] {
  const chart: LineChart = {
    kind: 'lines',
    title: 'Heap and live bytes over time',
    x: 'ms',
    y: 'bytes',
    series: [
      {
        name: 'live bytes',
        filled: true,
        points: timeline.map(({ ms, liveBytes }) => ({ x: ms, y: liveBytes })),
      },
      { name: 'heap', points: timeline.map(({ ms, heapBytes }) => ({ x: ms, y: heapBytes })) },
    ],
    marker: { x: map.ms, label: 'map' },
  };
  const overTime =
    'The heap is the stretch of memory that blocks have occupied so far. What lies between the lines is free space and overhead.';
  const atPeak = `${formatBytes(map.liveBytes)} live in ${formatBytes(map.heapBytes)}, ${formatNs(map.ms * 1e6)} into the checked pass. Addresses rise from the top left, ${formatBytes(map.cellBytes)} a cell. A cell is filled as far as it holds payload, in the colour of its main holder.`;
  return [
    { title: 'Heap against live bytes', blocks: [{ kind: 'chart', chart, caption: overTime }] },
    {
      title: 'The heap at its peak',
      blocks: [{ kind: 'chart', chart: { kind: 'heap-map', map }, caption: atPeak }],
    },
  ];
}

/** The traces run mixed together, so once one fails there is no verdict on the others. */
function suite({ ok, config, traces, skipped, failures, passes }: StressResult): Suite {
  const names = new Set(traces.map(({ name }) => name));
  const caseOf = (name: string, own: typeof failures): TestCase => ({
    name,
    problems: own.map((failure) => problemOf(failure)),
    skipped: ok ? undefined : 'the run ended at a failure elsewhere',
  });
  const cases = [
    ...traces.map(({ name }) =>
      caseOf(
        name,
        failures.filter(({ trace }) => trace === name),
      ),
    ),
    caseOf(
      'the heap as a whole',
      failures.filter(({ trace }) => trace === null || !names.has(trace)),
    ),
    ...skippedCases(skipped),
  ];
  return { name: config.allocator, seconds: passes.checked.seconds + (passes.bare?.seconds ?? 0), cases };
}

export function stressDocument(result: StressResult): Document {
  const { ok, config, machine, heapProfile } = result;
  return {
    command: 'stress',
    status: ok ? 'pass' : 'fail',
    summary: `${config.allocator}: ${stressSummary(result)}`,
    figures: ok ? figures(result) : [],
    sections: [
      failureSection(result.failures.map((failure) => problemOf(failure))),
      warningSection(result.warnings),
      ...(ok ? [latency(result), { title: 'Lock contention', blocks: contention(result) }] : []),
      ...(heapProfile ? heap(heapProfile) : []),
      setupSection(stressSetup(result), machine, ...repeatBlocks(config, machine), traceTable(result.traces)),
    ],
    suites: [suite(result)],
  };
}
