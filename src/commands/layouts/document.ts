import type {
  Block,
  Cell,
  Document,
  Fact,
  KeyFigure,
  LineChart,
  Problem,
  Section,
  Suite,
  Table,
} from '../../report/document.js';
import { percentileCurve } from '../../report/histograms.js';
import { shareText } from '../../report/text.js';
import { formatNs, formatRate, plural } from '../../util/units.js';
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
import { placeOf } from '../common/failure.js';
import { allocatorText } from '../stress/wording.js';
import type { LayoutFailure, LayoutMeasurement, LayoutsResult, RankedLayout } from './result.js';
import { conditionsOf } from './terminal-tables.js';

function layoutProblem(failure: LayoutFailure): Problem {
  return problemOf(failure, `layout ${failure.layout}, ${conditionsOf(failure)}: ${placeOf(failure)}`);
}

function figures(best: LayoutMeasurement): KeyFigure[] {
  const hot = best.hotBucket === null ? 'no lock was waited for' : `hot bucket ${best.hotBucket}`;
  return [
    { name: 'Recommended', value: best.label, detail: conditionsOf(best) },
    { name: 'Throughput', value: formatRate(best.opsPerSecond), detail: `median of ${best.samples.length}` },
    { name: 'Contended', value: shareText(best.contendedShare), detail: hot },
    { name: 'Utilization', value: shareText(best.utilization), detail: `p99 ${formatNs(best.p99Ns)}` },
  ];
}

function advice({ recommendation }: LayoutsResult): Block[] {
  if (!recommendation) return [];
  const snippets = [recommendation.flag, recommendation.code].filter((text) => text !== null);
  return [
    { kind: 'text', text: recommendation.reason },
    ...snippets.map((text): Block => ({ kind: 'code', text })),
  ];
}

function standing({ rank, versusBest: { ratio, low, high }, withinNoise }: RankedLayout): string {
  if (rank === 1) return 'fastest';
  const interval = low === null || high === null ? '' : ` (${low.toFixed(2)} to ${high.toFixed(2)})`;
  return `${ratio.toFixed(2)}×${interval}${withinNoise ? ', within noise' : ''}`;
}

function measurementTable(
  runs: readonly LayoutMeasurement[],
  heading: string,
  remark: (run: LayoutMeasurement) => string,
): Table {
  const fastest = Math.max(1, ...runs.map(({ opsPerSecond }) => opsPerSecond));
  const rows = runs.map((run): Cell[] => [
    run.label,
    { text: formatRate(run.opsPerSecond), bar: run.opsPerSecond / fastest },
    remark(run),
    run.scaling === null ? '-' : `${run.scaling.toFixed(2)}×`,
    formatNs(run.p99Ns),
    shareText(run.utilization),
    shareText(run.contendedShare),
    run.hotBucket ?? '-',
  ]);
  const head = ['layout', 'throughput', heading, 'scaling', 'p99', 'util', 'contended', 'hot bucket'];
  return { kind: 'table', head, rows };
}

function ranking(
  { ranking, results, cacheContrast, notes }: LayoutsResult,
  top: readonly LayoutMeasurement[],
): Section {
  const ranked = ranking.flatMap(({ label }) => top.filter((run) => run.label === label));
  const standings = new Map(ranking.map((entry) => [entry.label, standing(entry)]));
  const spread = (run: LayoutMeasurement): string =>
    `${conditionsOf(run)}: ${formatRate(run.spread.low)} to ${formatRate(run.spread.high)}`;
  const blocks = [
    measurementTable(ranked, 'against the fastest (95%)', ({ label }) => standings.get(label) ?? ''),
    { ...measurementTable([...results, ...cacheContrast], 'quartiles', spread), folded: 'Every measurement' },
    ...notes.map(note),
  ];
  return { title: `Ranking at ${conditionsOf(top[0])}`, blocks };
}

function throughput({ results }: LayoutsResult, top: readonly LayoutMeasurement[]): Section {
  const series = top.map(({ label }) => ({
    name: label,
    points: results
      .filter((run) => run.label === label)
      .map(({ threads, opsPerSecond, spread }) => ({
        x: threads,
        y: opsPerSecond,
        range: [spread.low, spread.high] as const,
      })),
  }));
  const chart: LineChart = { kind: 'lines', title: 'Throughput by threads', x: 'threads', y: 'rate', series };
  const caption = 'Each dot is a median, and its whisker joins the quartiles.';
  return { title: chart.title, blocks: [{ kind: 'chart', chart, caption }] };
}

function latency(top: readonly LayoutMeasurement[], clockNs: number): Section {
  const series = top.map(({ label, latencyNs }) => ({
    name: label,
    points: percentileCurve(Object.values(latencyNs)),
  }));
  const caption = `All calls at ${conditionsOf(top[0])}. Each time includes about ${formatNs(clockNs)} of reading the clock.`;
  return { title: 'Latency by percentile', blocks: latencyChart(series, caption) };
}

function contention(runs: readonly LayoutMeasurement[]): Section[] {
  const locking = runs.filter(({ locks }) => locks.length > 0);
  if (locking.length === 0) return [];
  const tables = locking.map(({ label, locks, opsPerSecond, contendedShare }) =>
    lockTable(locks, `${label}: ${shareText(contendedShare)} contended, ${formatRate(opsPerSecond)}`),
  );
  const chart = contentionChart(locking.map(({ label, locks }) => ({ name: label, locks })));
  return [{ title: `Contention at ${conditionsOf(runs[0])}`, blocks: [chart, ...tables] }];
}

function cacheEffect({ config, cacheContrast }: LayoutsResult, top: readonly LayoutMeasurement[]): Section {
  const figures: readonly ((run: LayoutMeasurement) => string)[] = [
    ({ opsPerSecond }) => formatRate(opsPerSecond),
    ({ acquisitionsPerOp }) => acquisitionsPerOp.toFixed(2),
    ({ contendedShare }) => shareText(contendedShare),
  ];
  const rows = cacheContrast.map((contrast) => {
    const both = [contrast, ...top.filter(({ label }) => label === contrast.label)];
    const offToOn = config.threadCache ? both : both.reverse();
    return [contrast.label, ...figures.map((figure) => offToOn.map(figure).join(' → '))];
  });
  const table: Table = {
    kind: 'table',
    head: ['layout', 'throughput', 'locks an operation', 'contended'],
    rows,
  };
  return { title: 'Thread cache off → on', blocks: rows.length > 0 ? [table] : [] };
}

function setup({ config, machine, traces, failures, ranking }: LayoutsResult): Section {
  const work = `${config.threads.join(', ')} threads; ${plural(config.repeats, 'repeat')}, cross-free ${config.crossFree}, seed ${config.seed}`;
  const facts: Fact[] = [
    ['allocator', allocatorText({ ...config, layout: null })],
    ['workload', work],
    ...ranking
      .filter(({ label, layout }) => label !== layout)
      .map(({ label, layout }): Fact => [label, layout]),
  ];
  const repeat = failures
    .slice(0, 1)
    .flatMap(({ layout, threads, threadCache }) =>
      repeatBlocks({ ...config, layout, threads, threadCache }, machine),
    );
  return setupSection(facts, machine, ...repeat, traceTable(traces));
}

function suite({ config, results, cacheContrast, failures, skipped }: LayoutsResult): Suite {
  const passed = [...results, ...cacheContrast].map((run) => ({
    name: `${run.label}, ${conditionsOf(run)}`,
    output: `${formatRate(run.opsPerSecond)}, ${shareText(run.contendedShare)} contended, p99 ${formatNs(run.p99Ns)}`,
  }));
  const failed = failures.slice(0, 1).map((first) => ({
    name: `${first.layout}, ${conditionsOf(first)}`,
    problems: failures.map(layoutProblem),
  }));
  return { name: config.allocator, cases: [...passed, ...failed, ...skippedCases(skipped)] };
}

export function layoutsDocument(result: LayoutsResult): Document {
  const { ok, config, results, failures } = result;
  const top = results.filter(({ threads }) => threads === config.threads.at(-1));
  const best = top.find(({ label }) => label === result.recommendation?.label);
  const outcome = ok
    ? `${plural(top.length, 'layout')} compared`
    : `${plural(failures.length, 'failure')} ended the sweep`;
  const measured = (): Section[] => [
    ranking(result, top),
    throughput(result, top),
    latency(top, result.clockNs),
    ...contention(top),
    ...contention(result.cacheContrast),
    cacheEffect(result, top),
  ];
  return {
    command: 'stress layouts',
    status: ok ? 'pass' : 'fail',
    summary: `${config.allocator}: ${outcome}${best ? `; ${best.label} is recommended` : ''}`,
    figures: best ? figures(best) : [],
    sections: [
      failureSection(failures.map(layoutProblem)),
      warningSection(result.warnings),
      { title: 'Recommendation', blocks: advice(result) },
      ...(top.length > 0 ? measured() : []),
      setup(result),
    ],
    suites: [suite(result)],
  };
}
