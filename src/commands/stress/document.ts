import { hottestFirst } from '../../engine/measure/lock-totals.js';
import type { Failure, HeapProfile, Latency } from '../../engine/result.js';
import type {
  Block,
  Document,
  KeyFigure,
  LineChart,
  Problem,
  Section,
  Suite,
  TestCase,
} from '../../report/document.js';
import { shareText } from '../../report/text.js';
import { sum } from '../../util/statistics.js';
import { formatBytes, formatCount, formatNs, formatRate, plural } from '../../util/units.js';
import { buildFacts } from '../common/allocator.js';
import { withDiagnosis } from '../common/diagnosis/document.js';
import {
  allocatorFact,
  clockText,
  contentionChart,
  environmentSection,
  latencyChart,
  lockTable,
  NO_LOCK_TAKEN,
  note,
  notesSection,
  rangeText,
  repeatSection,
  skippedCases,
  warningSection,
  workloadText,
} from '../common/document-parts.js';
import { byScenario, failureSection, placeOf, problemOf, withFailedWarnings } from '../common/failure.js';
import { scenarioCases, scenarioSection } from '../common/scenarios.js';
import { type StressResult, settingsToRepeat } from './result.js';

const HOTTEST_LOCKS = 4;
const NO_HOTTEST_LOCK = 'No lock stands out: their order may differ in the next run.';

const RESIDENT = 'Resident memory is the private pages of the process, without those of the tester.';

function stressProblem(failure: Failure): Problem {
  return problemOf(failure, placeOf(failure));
}

function peakHeap({ peakHeapBytes, peakLiveBytes, controlBytes, heldBytes }: StressResult): KeyFigure {
  const ratio = peakLiveBytes > 0 ? ` (${(peakHeapBytes / peakLiveBytes).toFixed(2)}×)` : '';
  const control = controlBytes === null ? '' : `, plus ${formatBytes(controlBytes)} of control area`;
  const held = heldBytes === null ? '' : `; ${formatBytes(heldBytes)} still held after all was freed`;
  const caption = `for ${formatBytes(peakLiveBytes)} live${ratio}${control}${held}`;
  return { name: heldBytes === null ? 'Peak heap' : 'Resident', value: formatBytes(peakHeapBytes), caption };
}

function throughputCaption({ opsPerSecondInterval }: StressResult): string {
  return `(95% interval ${rangeText(opsPerSecondInterval, formatRate)}), with the checks off`;
}

function figures(result: StressResult): KeyFigure[] {
  const { opsPerSecond, latencyNs, locks } = result;
  const { p50, p99, count } = latencyNs.malloc;
  const all: KeyFigure[] = [
    {
      name: 'Throughput',
      value: formatRate(opsPerSecond),
      caption: throughputCaption(result),
    },
    peakHeap(result),
  ];
  if (count > 0) {
    all.push({
      name: 'malloc p99',
      value: formatNs(p99),
      caption: `median ${formatNs(p50)}`,
      detail: 'file',
    });
  }
  if (locks.length > 0) {
    const caption = `of lock acquisitions (${rangeText(result.contendedShareInterval, shareText)})`;
    all.push({ name: 'Contended', value: shareText(result.contendedShare), caption, detail: 'file' });
  }
  return all;
}

function latency({ latencyNs, coldMaxNs, clockNs, config, machine }: StressResult): Section {
  const calls = Object.entries(latencyNs) as [keyof typeof latencyNs, Latency][];
  const rows = calls.map(([name, { count, p50, p99, p999, max }]) => [
    name,
    formatCount(count),
    ...[p50, p99, p999, max, coldMaxNs[name]].map((ns) => (count > 0 ? formatNs(ns) : '-')),
  ]);
  const blocks: Block[] = [
    ...latencyChart(
      calls.map(([name, times]) => [name, [times]]),
      'Each step to the right is ten times rarer, and each step up ten times slower.',
    ),
    { kind: 'table', head: ['latency', 'calls', 'p50', 'p99', 'p99.9', 'max', 'cold max'], rows },
    note(clockText(clockNs)),
  ];
  if (config.threads > machine.cores) {
    const sharing = `${config.threads} threads share ${plural(machine.cores, 'core')}`;
    blocks.push(note(`${sharing}, so the times include waiting for a free core.`));
  }
  return { title: 'Latency', blocks };
}

function contention({ locks, hottestLock, contendedShare, config }: StressResult): Block[] {
  if (locks.length === 0)
    return [
      note(
        config.build?.threadSafe
          ? 'The allocator took no pthread lock. Locks made of atomics are not counted.'
          : "The allocator's own locks are not visible to the tester.",
      ),
    ];
  const hottest = hottestFirst(locks).slice(0, HOTTEST_LOCKS);
  if (hottest.length === 0) return [note(NO_LOCK_TAKEN)];
  const all: Block = {
    ...lockTable(locks, 'lock'),
    folded: `All ${locks.length} locks, by size`,
    detail: 'file',
  };
  return [
    contentionChart([{ name: config.layout ?? config.allocator, locks }]),
    lockTable(hottest, 'hottest locks'),
    ...(hottestLock === null && contendedShare > 0 ? [note(NO_HOTTEST_LOCK)] : []),
    ...(locks.length > hottest.length ? [all] : []),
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
      {
        name: map ? 'heap' : 'resident',
        points: timeline.map(({ ms, heapBytes }) => ({ x: ms, y: heapBytes })),
      },
    ],
    marker: map ? { x: map.ms, label: 'map' } : undefined,
  };
  const overTime =
    'The heap is the range of memory that blocks have occupied so far. The gap between the two lines is free space and overhead.';
  if (!map)
    return [
      { title: 'Resident memory against live bytes', blocks: [{ kind: 'chart', chart, caption: RESIDENT }] },
    ];
  const atPeak = `${formatBytes(map.liveBytes)} live in ${formatBytes(map.heapBytes)}, ${formatNs(map.ms * 1e6)} into the checked pass. Each cell is ${formatBytes(map.cellBytes)}, and addresses rise from the top left. The coloured part of a cell is payload, and the colour shows which thread holds most of it.`;
  return [
    { title: 'Heap against live bytes', blocks: [{ kind: 'chart', chart, caption: overTime }] },
    {
      title: 'The heap at its peak',
      blocks: [{ kind: 'chart', chart: { kind: 'heap-map', ...map }, caption: atPeak }],
    },
  ];
}

/** All traces run on one heap at once. When one fails, the run ends and the others get no verdict. */
function replayCases(result: StressResult): TestCase[] {
  const { traces, skipped, failures: all } = result;
  const failures = all.filter(({ scenario }) => !scenario);
  const names = new Set(traces.map(({ name }) => name));
  const caseOf = (name: string, own: typeof failures): TestCase => ({
    name,
    problems: own.map(stressProblem),
    skipped: failures.length === 0 ? undefined : 'the run ended at a failure elsewhere',
  });
  return [
    ...traces.map(({ name }) =>
      caseOf(
        name,
        failures.filter(({ trace }) => trace === name),
      ),
    ),
    {
      ...caseOf(
        'the heap as a whole',
        failures.filter(({ trace }) => trace === null || !names.has(trace)),
      ),
      output:
        failures.length > 0 ? undefined : `${formatRate(result.opsPerSecond)} ${throughputCaption(result)}`,
    },
    ...skippedCases(skipped),
  ];
}

function suite(result: StressResult): Suite {
  const { config, scenarios, failures } = result;
  const cases = [
    ...(config.scenarios.includes('replay') ? replayCases(result) : []),
    ...scenarioCases(scenarios, failures, stressProblem),
  ];
  return { name: config.allocator, seconds: sum(scenarios.map(({ seconds }) => seconds)), cases };
}

function summary({ scenarios, failures }: StressResult): string {
  const ops = sum(scenarios.map((scenario) => scenario.ops));
  if (failures.length > 0)
    return `${plural(failures.length, 'failure')} after ${plural(ops, 'checked operation')}`;
  if (scenarios.every(({ verdict }) => verdict === 'skipped'))
    return `nothing was tested: ${scenarios[0].note}`;
  return `${plural(ops, 'operation')}, every byte checked`;
}

export function stressDocument(result: StressResult): Document {
  const { config, machine, traces, skipped, scenarios, failures, warnings, notes, heapProfile } = result;
  const passed = failures.length === 0;
  const hasFigures = scenarios.some(({ name, verdict }) => name === 'replay' && verdict === 'pass');
  const { verdict, failure } = result.diagnosis ?? {};
  const isNoRace =
    failures[0]?.calls !== undefined ||
    (failure === 0 && (verdict === 'one-thread' || verdict === 'no-overlap'));
  const document: Document = {
    command: 'stress',
    status: passed ? 'pass' : 'fail',
    subject: config.allocator,
    summary: summary(result),
    caveat: passed && warnings.length > 0 ? plural(warnings.length, 'warning') : undefined,
    setup: [
      allocatorFact(config),
      ...buildFacts(config.build),
      ['workload', workloadText(config, traces, skipped.length)],
    ],
    figures: hasFigures ? figures(result) : [],
    sections: [
      {
        ...failureSection(...byScenario(failures).map((group) => group.map(stressProblem))),
        lastInTerminal: true,
      },
      warningSection(warnings),
      ...(hasFigures ? [latency(result), { title: 'Lock contention', blocks: contention(result) }] : []),
      scenarioSection(scenarios),
      notesSection(notes),
      ...(heapProfile ? heap(heapProfile) : []),
      {
        ...repeatSection(settingsToRepeat(result), machine, !passed, isNoRace),
        lastInTerminal: true,
      },
      environmentSection(machine, traces),
    ],
    suites: [suite(result)],
  };
  return withFailedWarnings(withDiagnosis(document, result), result.failedWarnings);
}
